"""A running show: its configuration, input, audio loop, outputs and controls."""

from typing import TYPE_CHECKING

from stratum_live.live.status import Answer, OutputStatus, Status
from stratum_live.live.timing.position import Position

__all__ = ["Answer", "OutputStatus", "Position", "Show", "Status"]

if TYPE_CHECKING:
    from stratum_live.live.show import Show
else:
    # Loaded on first use, so that `--help` can read `config.py` without loading numpy and numba.
    def __getattr__(name: str) -> object:
        if name != "Show":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from stratum_live.live.show import Show

        return Show
