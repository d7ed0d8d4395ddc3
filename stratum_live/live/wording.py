"""The words in which both the terminal and the panel describe a show's status."""

from stratum_live.events import State
from stratum_live.live.status import SILENT_START, SYSTEM_AUDIO, OutputStatus, Status


def state_words(status: Status) -> str:
    if status.is_armed:
        return "armed"
    return "off beat" if status.off_beat else status.state.replace("_", " ")


def override_words(status: Status) -> list[str]:
    words = {
        "tapped": "tempo tapped",
        "typed": "tempo typed",
        "beat_one": "beat one set",
        "phrase": "phrase set",
        "meter": f"meter {status.meter}",
        "nudge": f"nudge {1000 * status.nudge:+.0f} ms",
        "range": "range {:g} to {:g}".format(*status.tempo_range),
    }
    return [words.get(name, name) for name in status.overrides]


def input_warning(status: Status, *, is_silent: bool = False) -> str | None:
    """`is_silent` is for a caller that has seen the silence before the tracker's state shows it."""
    if status.source_problem:
        return f"{status.source}: {status.source_problem}"
    if is_silent or (status.state is State.NO_SIGNAL and status.time > SILENT_START):
        if status.source.startswith(SYSTEM_AUDIO):
            return f"no signal from {status.source}: play some music through that output"
        return f"no signal from {status.source}: check the cable, the level and the channels"
    return None


def overrun_words(status: Status) -> str:
    return f"{status.overruns} overrun{'' if status.overruns == 1 else 's'}"


def port_health(port: OutputStatus) -> str:
    """One word for an output or a MIDI input."""
    if port.problem:
        return "down"
    if port.muted or not port.is_up:
        return "muted" if port.muted else "opening"
    return {True: "confirmed", False: "unconfirmed", None: "up"}[port.is_confirmed]


def port_detail(port: OutputStatus) -> str:
    """What is shown beside its name. That includes its destination, if the name is the user's."""
    return ", ".join(
        filter(None, (port.destination * (port.destination != port.name), port.detail))
    )


def status_lines(status: Status, *, can_recover: bool) -> list[str]:
    """All but the music, for stderr and the log. `can_recover` is that of the input."""
    warning = input_warning(status)
    if status.source_problem and can_recover:
        warning = f"{warning}; waiting for it"
    lines = [warning or f"listening to {status.source}"]
    if status.overruns:
        lines.append(overrun_words(status))
    if status.off_beat:
        lines.append("off beat: the beats miss the music")
    for port in status.outputs + status.midi_in:
        detail = port_detail(port) and f" ({port_detail(port)})"
        if port.problem:
            lines.append(f"{port.name} is down: {port.problem}")
        elif port.is_up:
            ending = {True: ", and confirmed", False: ", but unconfirmed", None: ""}
            lines.append(f"{port.name} is up{detail}{ending[port.is_confirmed]}")
        elif port.detail:
            lines.append(f"{port.name} is opening{detail}")
    return lines
