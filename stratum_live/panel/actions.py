"""What every page can do, phones included. These leave the show file alone, and never block."""

from collections.abc import Callable

from stratum_live.errors import SettingError
from stratum_live.events import State
from stratum_live.io.outputs.soundcheck_signal import BEATS, BPM
from stratum_live.live.controller import ShowController
from stratum_live.live.controls.table import Command
from stratum_live.options.checks import as_list, check_bool, check_number, check_text
from stratum_live.panel.edits import Request


def press_control(show: ShowController, request: Request) -> None:
    values = tuple(parse_number("a value", each) for each in as_list(request.get("values")))
    show.commands.execute(Command(check_text("name", request.get("name")), values), request["at"])


def mute_output(show: ShowController, request: Request) -> None:
    running, on = show.outputs.find(request.get("number")), check_bool("on", request.get("on"))
    show.outputs.mute(on, running.number)
    show.commands.announce(
        f"{show.outputs.status_of(running).name}: {'muted' if on else 'mute ended'}"
    )


def test_output(show: ShowController, request: Request) -> None:
    running = show.outputs.find(request.get("number"))
    status, state = show.outputs.status_of(running), show.status.state
    if status.muted:
        raise SettingError(f"{status.name} is muted, so nothing can be sent to it")
    if state is State.LOCKED:
        raise SettingError("a test would disturb the beats that are being sent: stop the music")
    if state is State.COASTING and {"tapped", "typed", "hold"} & set(show.status.overrides):
        raise SettingError("a test would disturb the tempo that you set or hold: press Relearn")
    if not running.runner.is_open:
        raise SettingError(f"{status.name} is not open: {status.problem or 'it is connecting'}")
    running.runner.send_test(state)
    show.commands.announce(f"{status.name}: sending {BEATS} test beats at {BPM:g} BPM")


def parse_number(key: str, value: object) -> float:
    return check_number(key, value, -1e12, 1e12, "")


# By the `type` of the request.
ACTIONS: dict[str, Callable[[ShowController, Request], None]] = {
    "control": press_control,
    "mute_output": mute_output,
    "test_output": test_output,
}
