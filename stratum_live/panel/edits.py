"""The changes that a page can make to the show's config.

Each function takes the show and the page's request, and most call `ShowController.edit`. It may
block, so it is run on a thread of its own. To add an edit, write a function and list it in `EDITS`.
"""

from collections.abc import Callable, Sequence
from typing import Any

from stratum_live.errors import SettingError
from stratum_live.io.outputs.config import OutputConfig
from stratum_live.io.outputs.output import BEATING_STATES
from stratum_live.io.outputs.soundcheck_signal import BEATS, BPM
from stratum_live.live.config import INPUT_KEYS, InputConfig, ShowConfig
from stratum_live.live.controller import ShowController
from stratum_live.live.controls.midi_map import parse_button
from stratum_live.options.checks import check_bool, check_table
from stratum_live.options.declaration import options_of, to_table
from stratum_live.panel.saving import parse_path

Request = dict[str, Any]

# The page has no field for these, so they keep their values when the input is changed.
_KEPT_INPUT_KEYS = ("output_device", "wait_for_device", "stdin_channels", "stdin_format")


def set_input(show: ShowController, request: Request) -> None:
    # Standard input can be read only once, so it cannot be chosen during a show.
    keys = [key for key in INPUT_KEYS if key != "stdin"]
    chosen = check_table("the input", request.get("settings"), keys)
    if "file" in chosen:
        chosen["file"] = parse_path(chosen["file"])

    def changes(config: ShowConfig) -> dict[str, Any]:
        old = config.input or InputConfig()
        is_same_source = (chosen.get("device"), chosen.get("file")) == (old.device, old.file)
        kept = _KEPT_INPUT_KEYS + ("sample_rate",) * is_same_source
        return {"input": InputConfig(**{key: getattr(old, key) for key in kept} | chosen)}

    # Choosing the same input again retries a device that has failed, or restarts a file.
    show.edit(changes, reopen_input=True)


def add_output(show: ShowController, request: Request) -> None:
    def changes(config: ShowConfig) -> dict[str, Any]:
        new = _parse_output(config, request.get("kind"), request.get("target"))
        _refuse_duplicate(new, config.outputs)
        return {"outputs": (*config.outputs, new)}

    show.edit(changes)


def change_output(show: ShowController, request: Request) -> None:
    """Any of the output's options may be among the request's `settings`."""
    running = show.outputs.find(request.get("number"))
    assert running.config
    old = running.config
    table = to_table(old) | check_table(
        "the output", request.get("settings"), options_of(type(old))
    )

    def changes(config: ShowConfig) -> dict[str, Any]:
        new = _parse_output(config, old.kind, table)
        if new.without_timing() != old.without_timing():
            _refuse_duplicate(new, [each for each in config.outputs if each is not old])
        return {"outputs": tuple(new if each is old else each for each in config.outputs)}

    show.edit(changes)


def remove_output(show: ShowController, request: Request) -> None:
    old = show.outputs.find(request.get("number")).config
    show.edit(lambda config: {"outputs": tuple(each for each in config.outputs if each is not old)})


def mute_output(show: ShowController, request: Request) -> None:
    """A mute is not part of the config, and so is never saved."""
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
    if state in BEATING_STATES:
        raise SettingError(
            "a test would disturb the beats that are being sent: "
            "stop the music, and wait for NO SIGNAL or LISTENING"
        )
    if not running.thread.is_open:
        raise SettingError(f"{status.name} is not open: {status.problem or 'it is connecting'}")
    running.thread.send_test(state)
    show.commands.announce(f"{status.name}: sending {BEATS} test beats at {BPM:g} BPM")


def set_offset(show: ShowController, request: Request) -> None:
    show.edit(lambda _: {"offset_ms": request.get("offset_ms")})


def keep_nudge(show: ShowController, _: Request) -> None:
    """Move the nudge into the show's offset, which leaves the beats where they are."""
    nudge = show.status.nudge
    show.edit(lambda config: {"offset_ms": round(config.offset_ms + 1000 * nudge, 1)})
    with show.loop.lock:
        show.loop.timestamper.analyzer.nudge(-nudge)
    show.commands.announce(f"the show's offset is now {show.config.offset_ms:g} ms")


def set_midi_in(show: ShowController, request: Request) -> None:
    show.edit(lambda _: {"midi_in": request.get("ports")})


def forget_button(show: ShowController, request: Request) -> None:
    button = parse_button(request.get("button"))
    show.edit(
        lambda config: {"midi_map": {k: v for k, v in config.midi_map.items() if k != button}}
    )


def _parse_output(config: ShowConfig, kind: object, target: object) -> OutputConfig:
    """Its errors speak of the form's fields, and not of the show file's keys."""
    try:
        return config.parse_output(kind, target, key="")
    except SettingError as error:
        if error.key is None:
            raise
        raise SettingError(f"The {str(error).removeprefix('the ')}") from None


def _refuse_duplicate(new: OutputConfig, others: Sequence[OutputConfig]) -> None:
    def identity(config: OutputConfig) -> tuple[object, ...]:
        """The output's name stands for its destination, which can be spelled in several ways."""
        options = to_table(config.without_timing())
        options.pop(config.destination_key or "", None)
        return config.kind, config.build().name, options

    if identity(new) in map(identity, others):
        raise SettingError(f"{new.build().name} is an output already")


# By the `type` of the request.
EDITS: dict[str, Callable[[ShowController, Request], None]] = {
    "set_input": set_input,
    "add_output": add_output,
    "change_output": change_output,
    "remove_output": remove_output,
    "mute_output": mute_output,
    "test_output": test_output,
    "set_offset": set_offset,
    "keep_nudge": keep_nudge,
    "set_midi_in": set_midi_in,
    "forget_button": forget_button,
}
# Those that pages on the network may ask for too. They leave the config as it is.
FOR_PHONES = ("mute_output", "test_output")
