"""The choices that whole-file analysis offers. Needs no numpy. The default of each comes first."""

from dataclasses import dataclass
from typing import TypedDict

from stratum_live.options.checks import check_choice, check_tempo_range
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


@dataclass(frozen=True, slots=True, kw_only=True)
class Options:
    """One checked set of choices. `onsets` and `curves` ask for those fields of the result."""

    min_bpm: float = MIN_BPM
    max_bpm: float = MAX_BPM
    method: str = METHODS[0]
    tempo_method: str = TEMPO_METHODS[0]
    key_profile: str = KEY_PROFILES[0]
    channel_mode: str = CHANNEL_MODES[0]
    normalization: str = NORMALIZATIONS[0]
    onsets: bool = False
    curves: bool = False

    def __post_init__(self) -> None:
        check_tempo_range(self.min_bpm, self.max_bpm)
        check_choice("method", self.method, METHODS)
        check_choice("tempo_method", self.tempo_method, TEMPO_METHODS)
        check_choice("key_profile", self.key_profile, KEY_PROFILES)
        check_choice("channel_mode", self.channel_mode, CHANNEL_MODES)
        check_choice("normalization", self.normalization, NORMALIZATIONS)


class OptionKeywords(TypedDict, total=False):
    """The fields of `Options`, for the functions that take them as keywords."""

    min_bpm: float
    max_bpm: float
    method: str
    tempo_method: str
    key_profile: str
    channel_mode: str
    normalization: str
    onsets: bool
    curves: bool
