"""How much audio one whole-file analysis takes."""

from stratum_live.errors import AudioError

MAX_HOURS = 12


def check_duration(seconds: float) -> None:
    if seconds > MAX_HOURS * 3600:
        raise AudioError(f"longer than the limit of {MAX_HOURS} hours: split it into parts")
