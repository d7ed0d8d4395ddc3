"""The choices that whole-file analysis offers. Needs no numpy. The default of each comes first."""

from typing import TypedDict

import attrs

from stratum_live.options.checks import check_tempo_range
from stratum_live.options.declaration import BOOLEAN, TEMPO, one_of, option
from stratum_live.options.limits import MAX_BPM, METHODS, MIN_BPM

TEMPO_METHODS = (
    "multi",
    "autocorrelation",
    "fourier",
    "fine",
    "medium",
    "coarse",
    "onset-autocorrelation",
    "comb",
)
KEY_PROFILES = ("learned", "fitted", "krumhansl", "temperley")
CHANNEL_MODES = ("mono", "mid-side", "dominant", "centre")
NORMALIZATIONS = ("lufs", "peak", "rms")

KEY_NOTATIONS = ("musical", "wheel", "open-key")
MIN_CONFIDENCE = 0.5  # for a tag: a value that is more likely wrong than right is not stored
PICTURE_SUFFIXES = (".png", ".svg", ".pdf")

# Unlike BOOLEAN, it takes any value by its truth: programs may pass `onsets=1`.
_TRUTH_VALUE = BOOLEAN._replace(check=lambda _, value: bool(value))


@attrs.frozen(kw_only=True)
class AnalysisOptions:
    """How a whole file is analysed. A journal stores these fields beside each result."""

    min_bpm: float = option(MIN_BPM, TEMPO, "the slowest tempo to report", "BPM")
    max_bpm: float = option(MAX_BPM, TEMPO, "the fastest tempo to report", "BPM")
    method: str = one_of(METHODS, "how to find the beat")
    tempo_method: str = one_of(TEMPO_METHODS, "what finds a file's tempo")
    key_profile: str = one_of(KEY_PROFILES, "the pitch profiles that keys are matched to")
    channel_mode: str = one_of(CHANNEL_MODES, "how a file's channels are mixed")
    normalization: str = one_of(NORMALIZATIONS, "the measure of level that sets gain_db")
    onsets: bool = option(False, _TRUTH_VALUE, "add onsets to JSON and JAMS")
    curves: bool = option(False, _TRUTH_VALUE, "keep the curves that a plot needs")

    def __attrs_post_init__(self) -> None:
        check_tempo_range(self.min_bpm, self.max_bpm)


class OptionKeywords(TypedDict, total=False):
    """The fields of `AnalysisOptions`, for the functions that take them as keywords."""

    min_bpm: float
    max_bpm: float
    method: str
    tempo_method: str
    key_profile: str
    channel_mode: str
    normalization: str
    onsets: bool
    curves: bool
