"""The words in which both the terminal and the panel describe a show's status."""

from stratum_live.events import State
from stratum_live.live.status import SILENT_START, OutputStatus, Status


def state_words(status: Status) -> str:
    return "off beat" if status.off_beat else status.state.replace("_", " ")


def override_words(status: Status) -> list[str]:
    words = {
        "tapped": "tempo tapped",
        "typed": "tempo typed",
        "beat_one": "beat one set",
        "phrase": "phrase set",
        "nudge": f"nudge {1000 * status.nudge:+.0f} ms",
        "range": "range {:g} to {:g}".format(*status.tempo_range),
    }
    return [words.get(name, name) for name in status.overrides]


def input_warning(status: Status, *, is_silent: bool = False) -> str | None:
    """`is_silent` is for a caller that has seen the silence before the tracker's state shows it."""
    if status.source_problem:
        return f"{status.source}: {status.source_problem}"
    if is_silent or (status.state is State.NO_SIGNAL and status.time > SILENT_START):
        return f"no signal from {status.source}: check the cable, the level and the channels"
    return None


def overrun_words(status: Status) -> str:
    return f"{status.overruns} overrun{'' if status.overruns == 1 else 's'}"


def port_health(port: OutputStatus) -> str:
    """One word for an output or a MIDI input."""
    if port.problem:
        return "down"
    return "muted" if port.muted else "up" if port.is_up else "opening"
