"""OSC over UDP: one templated sender for every receiver. It never uses bundles."""

import contextlib
import struct
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any, Self

import attrs
from pythonosc.parsing.osc_types import write_int, write_string

from stratum_live.chords import Chord
from stratum_live.errors import DeviceError, SettingError
from stratum_live.events import (
    BandOnset,
    Beat,
    ChordChange,
    Event,
    KeyChange,
    Levels,
    Section,
    SectionChange,
    Spectrum,
    StateChange,
)
from stratum_live.io.address import LOOPBACK, parse_address
from stratum_live.io.outputs.config import OutputConfig
from stratum_live.io.outputs.osc_templates import (
    PLACEHOLDERS,
    TRIGGERS,
    Message,
    Template,
    Value,
    presets,
)
from stratum_live.io.outputs.output import Pulse, fold_tempo
from stratum_live.io.outputs.ports import SYSTEM_PORTS, Ports
from stratum_live.io.outputs.udp import UdpOutput
from stratum_live.options.checks import check_choice
from stratum_live.options.declaration import TEXT, ValueType, integer, option

# Long enough for a receiver that reads its inputs once a video frame.
_PRESS_SECONDS = 0.05
# A smaller change of tempo is not worth a line on a desk's command history.
_TEMPO_STEP_BPM = 0.02
# A receiver's downbeat is set after this many steady beats, and again before it can drift.
_TRUSTED_BEATS, _BARS_BETWEEN_SYNCS = 8, 4
# A firewall hides that a receiver was away, so the tempo is repeated after this many bars.
_BARS_BETWEEN_TEMPI = 3
_METERS = ("level", "low", "mid", "high", "energy")
_METER_RANGE_DB = 60.0
# The largest phase that is still below 1 as a 32-bit float.
_MAX_PHASE = 1 - 2**-24
# Sent when nothing else is, to learn whether anything is listening. Receivers ignore it.
_PROBE_ADDRESS = "/stratum/ping"
_FLOAT = struct.Struct(">f")


@attrs.frozen(kw_only=True)
class OscConfig(OutputConfig):
    kind, title = "osc", "OSC"
    help = f"send OSC to HOST:PORT, or to a PORT here; the presets are {', '.join(presets())}"
    setup = "In the receiver, turn on OSC input over UDP, and note its port."

    # It is checked once the preset is known, because a preset may supply the port.
    address: str = option(
        None, ValueType(lambda _, value: value), "the receiver's address", "[PRESET@]HOST:PORT"
    )
    preset: str = option("plain", TEXT, "a preset, or one of the show file's templates")
    prefix: str = option("/", TEXT, "put before every OSC address")
    number: int = option(1, integer(1, 99999), "the desk's speed master or effect")
    # What `preset` names: one of the presets, or one of the show's own templates.
    template: Template = presets()["plain"]
    # Like "did you mean resolume@7000?", if the host has the name of a preset.
    preset_hint: str = attrs.field(default="", eq=False)

    def __attrs_post_init__(self) -> None:
        try:
            parse_address("address", self.address, self.template.port)
        except SettingError as error:
            words = "; ".join(filter(None, (str(error), self.preset_hint)))
            raise SettingError(". ".join(filter(None, (words, self.template.setup)))) from None

    def build(self, ports: Ports = SYSTEM_PORTS) -> "OscOutput":
        return OscOutput(self, ports)

    @classmethod
    def from_table(cls, table: dict[str, Any], templates: Mapping[str, Template]) -> Self:
        if "@" in str(table["address"]):
            table["preset"], _, address = str(table["address"]).partition("@")
            table["address"] = address or LOOPBACK
        preset_hint = ""
        if table.get("preset") is None:
            # A machine may well be called `resolume`, so this is a hint and not an error.
            host, _, port = str(table["address"]).strip().partition(":")
            if (meant := _normalize_preset(host, templates)) in templates:
                preset_hint = f"did you mean {meant}@{port or 'HOST:PORT'}?"
            table["preset"] = "plain"
        preset = check_choice("preset", _normalize_preset(table["preset"], templates), templates)
        table["preset"] = preset
        return cls(**table, template=templates[preset], preset_hint=preset_hint)

    @classmethod
    def menu_entries(cls, templates: Mapping[str, Template]) -> list[dict[str, Any]]:
        return [
            {
                "title": cls.title if name == "plain" else template.title or name,
                "preset": None if name == "plain" else name,
                "help": "the receiver's address and port; a port alone means this computer",
                "setup": template.setup or cls.setup,
                "example": f"{LOOPBACK}:{template.port or 9000}",
                "is_example_default": template.port is not None,
            }
            for name, template in templates.items()
        ]


def _normalize_preset(name: object, templates: Mapping[str, Template]) -> object:
    """Accept a product's own spelling, like QLC+ for qlcplus."""
    if isinstance(name, str) and name not in templates:
        return name.lower().replace("+", "plus")
    return name


class OscOutput(UdpOutput):
    def __init__(self, config: OscConfig, ports: Ports) -> None:
        template, prefix = config.template, config.prefix.strip("/")
        address = parse_address("address", config.address, template.port)
        preset = "" if config.preset == "plain" else f"{config.preset}@"
        super().__init__(f"OSC {preset}{address}", address, ports)
        self.detail = config.preset_hint
        self.event_types = _event_types_for(template)
        self._template, self._prefix = template, prefix and f"/{prefix}"
        self.sender.probe = _encode(self._prefix + _PROBE_ADDRESS, None)
        self._values = {**PLACEHOLDERS, "number": config.number}
        # For each trigger, a function for each of its messages, which gives the datagram.
        self._encoders = {
            on: [self._compile(m) for m in template.messages if m.on == on] for on in TRIGGERS
        }
        self._pulse: Pulse | None = None
        self._bar = self._phrase = 0
        self._pressed: dict[str, Value | None] = {}
        self._refusals = 0
        self._sent_bpm = 0.0
        self._bars_since_tempo = 0.0
        self._sent_tempi: dict[Message, tuple[str, Value | None]] = {}
        self._next_sync_bar = 0

    def open(self) -> None:
        try:
            super().open()
        except DeviceError as error:
            raise DeviceError(self._with_preset_hint(str(error))) from error
        self._reset_receiver_state()

    def check(self) -> None:
        was_down = self.problem
        super().check()
        self.problem = self.problem and self._with_preset_hint(self.problem)
        if was_down and not self.problem:
            self.resend_latched()

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self.silence()
        super().close()

    def silence(self) -> None:
        self.on_beats_stopped()
        self._reset_receiver_state()
        for address in list(self._pressed):
            self._release(address)
        if any(self._values[name] for name in _METERS):
            self._values.update(dict.fromkeys(_METERS, 0.0))
            self._trigger("levels")

    def send_pulse(self, pulse: Pulse) -> None:
        if self.sender.refusals != self._refusals:
            self._reset_receiver_state()
        self._pulse = pulse
        bpm = fold_tempo(pulse.bpm, self._template.min_bpm, self._template.max_bpm)
        is_downbeat = pulse.beat_in_bar == 1
        self._bar += is_downbeat
        self._phrase += pulse.starts_phrase
        self._values.update(
            bpm=bpm,
            beat=pulse.beat_in_bar,
            beats_per_bar=pulse.beats_per_bar,
            bar=self._bar,
            phrase=self._phrase,
            bar_in_phrase=pulse.bar_in_phrase,
            confidence=pulse.confidence,
        )
        self._set_phases(pulse, 0.0)
        self._trigger("beat")
        self._tempo_if_due(bpm, pulse)
        if is_downbeat:
            self._trigger("bar")
        if pulse.starts_phrase:
            self._trigger("phrase")
        self._sync_if_due(pulse)

    def send_phrase_start(self) -> None:
        self._phrase += 1
        self._values.update(phrase=self._phrase, bar_in_phrase=1)
        self._trigger("phrase")

    def on_beats_stopped(self) -> None:
        self._pulse = None

    def send_event(self, event: Event | Spectrum) -> None:
        match event:
            case Levels():
                self._send_levels(event)
            case BandOnset():
                self._values.update(band=event.band, strength=event.strength)
                self._trigger("onset")
            case StateChange():
                self._values["state"] = event.state.value
                self._trigger("state")
            case KeyChange():
                self._values["key"] = str(event.key or "none")
                self._trigger("key")
            case ChordChange(chord=None):  # the hue stays, so that the lights keep their colour
                self._values["chord"] = "none"
                self._trigger("chord")
            case ChordChange(chord=Chord() as chord):
                self._values.update(chord=str(chord), hue=chord.hue)
                self._trigger("chord", "hue")
            case SectionChange():
                self._values["section"] = event.section
                self._trigger("section")

    def send_cue(self, section: Section) -> None:
        self._trigger(section)

    def _set_phases(self, pulse: Pulse, phase: float) -> None:
        values = self._values
        values["phase"] = min(phase, _MAX_PHASE)
        values["bar_phase"] = min((pulse.beat_in_bar - 1 + phase) / pulse.beats_per_bar, _MAX_PHASE)
        values["phrase_phase"] = min(pulse.phrase_phase + phase * pulse.share_of_phrase, _MAX_PHASE)

    def _send_levels(self, levels: Levels) -> None:
        values, pulse = self._values, self._pulse
        values["level"] = min(1.0, max(0.0, 1 + levels.input_db / _METER_RANGE_DB))
        values["low"], values["mid"], values["high"] = levels.low, levels.mid, levels.high
        values["energy"] = levels.energy
        if pulse:
            self._set_phases(pulse, min(max((self.clock() - pulse.at) / pulse.period, 0.0), 1.0))
            self._trigger("phase", "levels")
        else:
            self._trigger("levels")

    def _with_preset_hint(self, problem: str) -> str:
        # The hint comes first, as a narrow screen cuts the end off.
        return f"{self.detail} ({problem})" if self.detail else problem

    def _tempo_if_due(self, bpm: float, pulse: Pulse) -> None:
        if round(self._bars_since_tempo, 6) >= _BARS_BETWEEN_TEMPI:
            self._reset_tempo_state()
        self._bars_since_tempo += 1 / (pulse.beats_per_bar * self.multiple)
        if abs(bpm - self._sent_bpm) >= _TEMPO_STEP_BPM:
            self._sent_bpm = bpm
            self._trigger("tempo")

    def _sync_if_due(self, pulse: Pulse) -> None:
        if pulse.jumped:
            self._next_sync_bar = 0
        is_trusted = pulse.beat_in_bar == 1 and pulse.steady_beats >= _TRUSTED_BEATS
        if is_trusted and self._bar >= self._next_sync_bar:
            self._next_sync_bar = self._bar + _BARS_BETWEEN_SYNCS
            self._trigger("sync")

    def _trigger(self, *triggers: str) -> None:
        """The datagrams leave back to back, so that the receiver is woken only once for them."""
        datagrams = [encode() for trigger in triggers for encode in self._encoders[trigger]]
        self.sender.send(*filter(None, datagrams))

    def _compile(self, message: Message) -> Callable[[], bytes | None]:
        """Meters and onsets are most of the traffic, so a plain float skips the general path."""
        name, values, address = message.plain_float, self._values, message.address
        if message.on == "tempo" or not name:
            return partial(self._render, message)
        if message.placeholders == [name]:
            head = _head(self._prefix + address.format_map(values), "f")
            return lambda: head + _FLOAT.pack(values[name])
        return lambda: _encode(self._prefix + address.format_map(values), float(values[name]))

    def _render(self, message: Message) -> bytes | None:
        address, value = rendered = message.render(self._values)
        if message.on == "tempo":
            # After rounding, a new tempo often gives the same message as the last one.
            if self._sent_tempi.get(message) == rendered:
                return None
            self._sent_tempi[message] = rendered
        if message.release is not None:
            self._pressed[address] = message.typed(message.release)
            self.timers.add(self.clock() + _PRESS_SECONDS, partial(self._release, address))
        return _encode(self._prefix + address, value)

    def _release(self, address: str) -> None:
        if address in self._pressed:
            self.sender.send(_encode(self._prefix + address, self._pressed.pop(address)))

    def _reset_receiver_state(self) -> None:
        """Have the tempo and the downbeat sent again, as the receiver may have been restarted."""
        self._refusals, self._next_sync_bar = self.sender.refusals, 0
        self._reset_tempo_state()

    def _reset_tempo_state(self) -> None:
        self._sent_bpm, self._bars_since_tempo = 0.0, 0.0
        self._sent_tempi.clear()


def _encode(address: str, value: Value | None) -> bytes:
    """python-osc's builder parses all that it builds, which costs several times as much."""
    if isinstance(value, float):
        return _head(address, "f") + _FLOAT.pack(value)
    if isinstance(value, int):
        return _head(address, "i") + write_int(value)
    return _head(address, "") if value is None else _head(address, "s") + write_string(value)


@lru_cache(maxsize=256)
def _head(address: str, tag: str) -> bytes:
    return write_string(address) + write_string(f",{tag}")


def _event_types_for(template: Template) -> tuple[type, ...]:
    """Levels and onsets come many times a second, so they are asked for only if they are used."""
    used = {name for message in template.messages for name in (message.on, *message.placeholders)}
    event_types: list[type] = [Beat, StateChange, KeyChange, ChordChange, SectionChange]
    if used & {"levels", "phase", "bar_phase", "phrase_phase", *_METERS}:
        event_types.append(Levels)
    if used & {"onset", "band", "strength"}:
        event_types.append(BandOnset)
    return tuple(event_types)
