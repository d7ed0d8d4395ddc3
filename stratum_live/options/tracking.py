"""The options of the live tracker."""

import math

import attrs

from stratum_live.options import limits
from stratum_live.options.checks import check_tempo_range
from stratum_live.options.declaration import TEMPO, errors_about, integer, number, one_of, option


@attrs.frozen(kw_only=True)
class TrackingOptions:
    """Those that a show offers."""

    min_bpm: float = option(limits.MIN_BPM, TEMPO, "the slowest tempo to report", "BPM")
    max_bpm: float = option(limits.MAX_BPM, TEMPO, "the fastest tempo to report", "BPM")
    coast_bars: float = option(
        limits.COAST_BARS, number(0, math.inf, "bars"), "how long to go on in a breakdown", "BARS"
    )
    phrase_bars: int = option(
        limits.PHRASE_BARS, integer(1, limits.LONGEST_PHRASE), "the length of a phrase", "BARS"
    )
    method: str = one_of(limits.METHODS, "how to find the beat")

    def __attrs_post_init__(self) -> None:
        with errors_about("min_bpm"):
            check_tempo_range(self.min_bpm, self.max_bpm)


@attrs.frozen(kw_only=True)
class StreamOptions(TrackingOptions):
    """All that `StreamAnalyzer` takes. A show sets its own lead, from its outputs' offsets."""

    lead: float = option(
        limits.LEAD, number(0, 2, "seconds"), "the notice that a live beat needs", "SECONDS"
    )
    tempogram: str = one_of(limits.TEMPOGRAMS, "what finds the tempo")
    novelty: str = one_of(limits.NOVELTIES, "what marks a change in the sound")
    jump_back: str = one_of(limits.JUMP_BACKS, "how the beat filter learns its period")
