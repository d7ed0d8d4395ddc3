"""The user's choices that bear on whose grid, key and cues stand."""

from dataclasses import dataclass

from stratum_live.options.analysis import MIN_CONFIDENCE
from stratum_live.options.checks import check_number
from stratum_live.results import Analysis


@dataclass(frozen=True, slots=True, kw_only=True)
class Policy:
    """Each field is the flag of `stratum-live analyze` with that name."""

    min_confidence: float = MIN_CONFIDENCE
    replace_grids: bool = False
    write_serato: bool = False
    overwrite_tags: bool = False
    mp3_offset: float | None = None  # seconds; None takes each file's from the table of offsets

    def __post_init__(self) -> None:
        check_number("min_confidence", self.min_confidence, 0, 1, "(a chance)")
        if self.mp3_offset is not None:
            check_number("mp3_offset", self.mp3_offset, -1, 1, "seconds")

    @property
    def overwrites_serato(self) -> bool:
        return self.write_serato and self.overwrite_tags

    def unsure_fields(self, analysis: Analysis) -> list[str]:
        """Which of "bpm", "key" and "grid" were found with less than `min_confidence`."""
        confidences = {
            "bpm": [analysis.bpm_confidence] if analysis.bpm else [],
            "key": [analysis.key_confidence] if analysis.key else [],
            "grid": [analysis.bpm_confidence, analysis.grid_confidence]
            if analysis.segments
            else [],
        }
        return [
            field
            for field, chances in confidences.items()
            if any(chance is not None and chance < self.min_confidence for chance in chances)
        ]
