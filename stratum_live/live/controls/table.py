"""Every control that an operator has.

To add one, write its action and give it a row in `CONTROLS`. Its key, its OSC address, its MIDI
binding and its button in the panel all follow from that row.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from stratum_live.errors import SettingError
from stratum_live.live.band.set_list import SetList
from stratum_live.live.band.song import SongConfig
from stratum_live.live.status import Answer
from stratum_live.options.checks import check_choice, check_number, check_tempo_range
from stratum_live.options.limits import FASTEST_BPM, SLOWEST_BPM

if TYPE_CHECKING:
    from stratum_live.live.analyzer import ShowAnalyzer
    from stratum_live.live.output_manager import OutputManager
    from stratum_live.live.recording_saver import RecordingSaver
    from stratum_live.live.timing.timestamper import EventTimestamper

_NUDGE_STEP_MS = 5
# Each spans one octave, so that the tracker cannot choose half or double the tempo.
_TEMPO_RANGES = ((60.0, 120.0), (80.0, 160.0), (100.0, 200.0))


class Command(NamedTuple):
    name: str
    values: tuple[float, ...] = ()

    def __str__(self) -> str:
        return " ".join((self.name, *(f"{each:g}" for each in self.values)))


@dataclass(frozen=True, slots=True)
class Context:
    """What a control acts on. `time` is the moment of the press, in the analyzer's time."""

    timestamper: "EventTimestamper"
    outputs: "OutputManager"
    recordings: "RecordingSaver"
    set_list: SetList
    configured_range: tuple[float, float]
    time: float

    @property
    def analyzer(self) -> "ShowAnalyzer":
        return self.timestamper.analyzer


@dataclass(frozen=True, slots=True)
class Control:
    """A control is a button, unless it has `parameters` or is a switch."""

    label: str
    # Called with a `Context` and the command's values.
    action: Callable[..., Answer]
    # The keys that work it, in the terminal and the panel. The first is shown.
    keys: tuple[str, ...] = ()
    # The names of the numbers that it takes.
    parameters: tuple[str, ...] = ()
    # Called with those numbers, to raise a SettingError if they are invalid.
    check: Callable[..., object] | None = None
    # A switch takes 1 for on, 0 for off, or nothing to toggle.
    is_switch: bool = False
    # Whether repeating it adds to its effect. Holding its key down in the panel then repeats it.
    is_relative: bool = False
    # Whether the moment of the press matters. The panel then acts on touch, and not on release.
    is_timed: bool = False

    @property
    def is_button(self) -> bool:
        return not (self.parameters or self.is_switch)


def check_command(command: Command) -> Control:
    """The command's control. Raises SettingError if there is none, or the values do not fit it."""
    name, values = command
    control = CONTROLS[check_choice("a control", name, CONTROLS)]
    if control.is_switch and values in ((0,), (1,)):
        return control
    if len(values) != len(control.parameters):
        wanted = (
            "1, 0 or nothing" if control.is_switch else " ".join(control.parameters) or "no value"
        )
        raise SettingError(f"{name} takes {wanted}")
    if control.check:
        control.check(*values)
    return control


def lasting_presses(context: Context) -> tuple[str, ...]:
    """The presses that would give a new show those overrides of this one that outlast a song."""
    analyzer = context.analyzer
    commands = {
        Command("range", analyzer.operator_range): "range" in analyzer.overrides,
        Command("nudge", (1000 * analyzer.nudged,)): "nudge" in analyzer.overrides,
        Command("meter", (analyzer.fixed_meter or 0,)): bool(analyzer.fixed_meter),
        Command("song", (context.set_list.number,)): bool(context.set_list.number),
        Command("hold", (1,)): analyzer.held,
        Command("mute", (1,)): context.outputs.is_muted,
    }
    return tuple(str(command) for command, stands in commands.items() if stands)


def _refusal(words: str) -> Answer:
    return Answer(words, is_refusal=True)


def _tap(context: Context) -> Answer:
    if needed := context.analyzer.tap(context.time):
        return Answer(f"tap {needed} more")
    return Answer(f"tapped {context.analyzer.bpm or 0:.1f} BPM")


def _set_tempo(context: Context, bpm: float) -> Answer:
    context.analyzer.set_tempo(bpm)
    return Answer(f"tempo set to {bpm:g} BPM")


def _mark_downbeat(context: Context) -> Answer:
    if not context.timestamper.mark_downbeat(context.time):
        return _refusal("no beat to call one: tap first")
    return Answer("that was beat one")


def _mark_phrase(context: Context) -> Answer:
    if not context.analyzer.mark_phrase(context.time):
        return _refusal("no bar to mark: tap first")
    return Answer("this bar opens a phrase")


def _scale(verb: str, factor: float, context: Context) -> Answer:
    analyzer = context.analyzer
    bpm = analyzer.bpm
    if analyzer.double() if factor > 1 else analyzer.halve():
        return Answer(f"{verb}d to {analyzer.bpm or 0:.1f} BPM")
    if bpm is None:
        return _refusal(f"no tempo to {verb}")
    limit = f"over {FASTEST_BPM:g}" if factor > 1 else f"under {SLOWEST_BPM:g}"
    return _refusal(f"cannot {verb}: {bpm * factor:.0f} BPM is {limit}")


def _nudge(context: Context, milliseconds: float) -> Answer:
    before = context.analyzer.nudged
    context.analyzer.nudge(milliseconds / 1000)
    total = context.analyzer.nudged
    if milliseconds and total == before:
        return _refusal("cannot nudge by more than a second")
    if not round(1000 * total):
        return Answer("nudged back to 0 ms")
    return Answer(f"nudged {1000 * abs(total):.0f} ms {'later' if total > 0 else 'earlier'} in all")


_nudge_earlier = partial(_nudge, milliseconds=-_NUDGE_STEP_MS)
_nudge_later = partial(_nudge, milliseconds=_NUDGE_STEP_MS)


def _hold(context: Context, on: float | None = None) -> Answer:
    analyzer = context.analyzer
    wanted = not analyzer.held if on is None else bool(on)
    analyzer.hold(wanted)
    if wanted and not analyzer.held:
        return _refusal("nothing to hold until the song starts")
    if not analyzer.held:
        return Answer("following the music")
    return Answer(f"holding {analyzer.bpm:.1f} BPM" if analyzer.bpm else "holding, with no tempo")


def _mute(context: Context, on: float | None = None) -> Answer:
    outputs = context.outputs
    outputs.mute(not outputs.is_muted if on is None else bool(on))
    return Answer("muted: nothing is sent" if outputs.is_muted else "sending again")


def _relearn(context: Context) -> Answer:
    context.analyzer.relearn()
    return Answer("listening afresh")


def _set_range(context: Context, min_bpm: float, max_bpm: float) -> Answer:
    context.analyzer.set_tempo_range(min_bpm, max_bpm)
    return Answer(f"range {min_bpm:g} to {max_bpm:g} BPM")


def _next_range(context: Context) -> Answer:
    ranges = list(dict.fromkeys((context.configured_range, *_TEMPO_RANGES)))
    now = context.analyzer.operator_range
    following = ranges.index(now) + 1 if now in ranges else 0
    return _set_range(context, *ranges[following % len(ranges)])


def _choose_song(context: Context, number: float) -> Answer:
    set_list = context.set_list
    if not set_list.songs:
        return _refusal("the show has no set list")
    if number % 1 or (song := set_list.find(int(number))) is None:
        return _refusal(f"there is no song {number:g}: the set list has {len(set_list.songs)}")
    set_list.number = int(number)
    context.analyzer.arm(song)
    return Answer(f"armed for song {set_list.number}, {song.name}")


def _next_song(context: Context) -> Answer:
    if context.set_list.number == len(context.set_list.songs) > 0:
        return _refusal("this is the last song")
    return _choose_song(context, context.set_list.number + 1)


def _previous_song(context: Context) -> Answer:
    if context.set_list.number <= 1 <= len(context.set_list.songs):
        return _refusal("there is no song before this")
    return _choose_song(context, context.set_list.number - 1)


def _arm(context: Context) -> Answer:
    if context.set_list.songs:
        return _choose_song(context, context.set_list.number or 1)
    context.analyzer.arm(SongConfig())
    return Answer("armed: count it in")


def _set_meter(context: Context, beats: float) -> Answer:
    context.timestamper.set_meter(int(beats) or None)
    return Answer(f"{beats:g} beats in a bar" if beats else "the meter is found by listening")


def _check_meter(beats: float) -> None:
    if beats not in (0, *range(2, 8)):
        raise SettingError(f"a meter must be 2 to 7 beats, or 0 for automatic, not {beats:g}")


def _save_recording(context: Context) -> Answer:
    return context.recordings.save(context.analyzer.recorder.take(context.analyzer.time))


_check_tempo = partial(check_number, "a tempo", lowest=SLOWEST_BPM, highest=FASTEST_BPM, unit="BPM")
_check_nudge = partial(check_number, "a nudge", lowest=-1000, highest=1000, unit="ms")

# By the name that ends its OSC address, and that a show file gives to a MIDI button.
CONTROLS = {
    "tap": Control("tap", _tap, ("space", "t"), is_timed=True),
    "downbeat": Control("beat one", _mark_downbeat, ("1", "enter"), is_timed=True),
    "phrase": Control("phrase", _mark_phrase, ("p",)),
    "double": Control("double", partial(_scale, "double", 2), ("*", "d")),
    "halve": Control("halve", partial(_scale, "halve", 0.5), ("/",)),
    "tempo": Control("tempo", _set_tempo, ("=",), ("BPM",), _check_tempo),
    "earlier": Control("earlier", _nudge_earlier, ("left", ","), is_relative=True),
    "later": Control("later", _nudge_later, ("right", "."), is_relative=True),
    "nudge": Control("nudge", _nudge, (), ("MILLISECONDS",), _check_nudge, is_relative=True),
    "hold": Control("hold", _hold, ("h",), is_switch=True),
    "mute": Control("mute", _mute, ("m",), is_switch=True),
    "relearn": Control("relearn", _relearn, ("r",)),
    "range": Control("range", _set_range, (), ("MIN", "MAX"), check_tempo_range),
    "next_range": Control("BPM range", _next_range, ("b",)),
    "meter": Control("meter", _set_meter, (), ("BEATS",), _check_meter),
    "song": Control("song", _choose_song, ("s",), ("NUMBER",)),
    "previous_song": Control("previous song", _previous_song, ("[",)),
    "next_song": Control("next song", _next_song, ("]",)),
    "arm": Control("arm", _arm, ("a",)),
    "save_recording": Control("save recording", _save_recording, ("w",)),
}
