"""`ShowConfig`: all the settings of a show, as one frozen value. It is not public.

Flags, the show file and the keywords of `Show` are the same flat mapping, called "settings" here.
A running show is changed only by giving `ShowController.apply` a new config. Each kind of output
declares its options in its own module, under `io/outputs/`.
"""

import math
import os
from collections.abc import Mapping
from itertools import chain
from pathlib import Path
from typing import Any, Self

import attrs

from stratum_live.errors import SettingError
from stratum_live.io.address import address_type
from stratum_live.io.outputs.config import OFFSET_MS, OutputConfig
from stratum_live.io.outputs.osc_templates import Template, parse_templates, presets
from stratum_live.io.outputs.registry import OUTPUT_KINDS
from stratum_live.live.band.song import SET_LIST, SongConfig
from stratum_live.live.controls.midi_map import Binding, Button, format_map, parse_map
from stratum_live.options import limits
from stratum_live.options.checks import (
    as_list,
    check_choice,
    check_int,
    check_text,
)
from stratum_live.options.declaration import (
    BOOLEAN,
    ValueType,
    choice,
    errors_about,
    integer,
    number,
    option,
    options_of,
    to_table,
)
from stratum_live.options.tracking import TrackingOptions

# The keys that each choose a kind of source. With none, the source is the default device.
SOURCE_KEYS = ("device", "file", "stdin", "system_audio")
SAMPLE_BYTES = {"s16": 2, "s24": 3, "s32": 4, "f32": 4}


def _check_path(name: str, value: object) -> Path:
    return Path(value if isinstance(value, os.PathLike) else check_text(name, value))


def _check_channels(name: str, value: object) -> tuple[int, ...]:
    return tuple(check_int(name, each, 1, limits.MAX_CHANNELS) for each in as_list(value))


def _split_channels(text: str) -> list[object]:
    return [int(each) if each.strip().isdecimal() else each for each in text.split(",")]


def _check_ports(name: str, value: object) -> tuple[str, ...]:
    return tuple(dict.fromkeys(check_text(name, each) for each in as_list(value)))


def _check_templates(_: str, value: Any) -> object:
    parse_templates(value)
    return value


_DEVICE = ValueType(lambda name, value: value if type(value) is int else check_text(name, value))
_PATH = ValueType(_check_path, to_plain=str)
_CHANNELS = ValueType(_check_channels, from_flag=_split_channels, to_plain=list)
_RATE = integer(limits.LOWEST_RATE, limits.HIGHEST_RATE)
_MIDI_PORTS = ValueType(_check_ports, to_plain=list, is_repeatable=True)
_MIDI_MAP = ValueType(lambda _, value: parse_map(value), from_flag=None, to_plain=format_map)
_TEMPLATES = ValueType(_check_templates, from_flag=None)


@attrs.frozen(kw_only=True)
class InputConfig:
    """What a show listens to, and what it plays out loud."""

    device: str | int | None = option(None, _DEVICE, "a part of its name; see `devices`", "NAME")
    system_audio: bool = option(False, BOOLEAN, "whatever this computer is playing")
    file: Path | None = option(None, _PATH, "an audio file, followed in real time", "PATH")
    stdin: bool = option(False, BOOLEAN, "raw PCM on standard input")
    wait_for_device: bool = option(False, BOOLEAN, "start even if it is not plugged in yet")
    channels: tuple[int, ...] = option((), _CHANNELS, "which to hear, counted from 1", "N[,N]")
    sample_rate: int | None = option(None, _RATE, "if not the device's own, or stdin's 44100", "HZ")
    stdin_channels: int = option(2, integer(1, limits.MAX_CHANNELS), "how many stdin has", "N")
    stdin_format: str = option("s16", choice(tuple(SAMPLE_BYTES)), "little-endian")
    play: bool = option(False, BOOLEAN, "play --file out loud")
    click: bool = option(False, BOOLEAN, "click on each beat, higher on the downbeat")
    output_device: str | int | None = option(None, _DEVICE, "if not the default speakers", "NAME")

    def __attrs_post_init__(self) -> None:
        if len(to_table(self).keys() & SOURCE_KEYS) > 1:
            raise SettingError(f"a show has one source: give only one of {', '.join(SOURCE_KEYS)}")
        with errors_about("play"):
            if self.play and self.file is None:
                raise SettingError("play needs a file to play")
        with errors_about("click"):
            if self.click and self.system_audio and self.output_device is None:
                raise SettingError(
                    "click would be heard as system audio, and the show would follow itself: "
                    "send it elsewhere with --output-device"
                )

    @property
    def is_device(self) -> bool:
        return not (self.file or self.stdin or self.system_audio)


@attrs.frozen(kw_only=True)
class ShowConfig:
    # None while the panel's user has not chosen an input.
    input: InputConfig | None = InputConfig()
    tracking: TrackingOptions = attrs.field(factory=TrackingOptions)
    outputs: tuple[OutputConfig, ...] = ()

    offset_ms: float = option(0, OFFSET_MS, "send everything later, or earlier if negative", "MS")
    control: str | int | None = option(
        None,
        address_type(),
        "take the operator's controls over OSC; from this machine only, unless HOST is given",
        "[HOST:]PORT",
    )
    midi_in: tuple[str, ...] = option(
        (), _MIDI_PORTS, "take controls from a pad or footswitch; press l to learn a button", "PORT"
    )
    duration: float | None = option(
        None, number(0, math.inf, "seconds"), "end after this long", "SECONDS"
    )
    song: tuple[SongConfig, ...] = option((), SET_LIST, "the set list")
    midi_map: Mapping[Button, Binding] = option({}, _MIDI_MAP, "the control of each MIDI button")
    templates: Mapping[str, Any] = option({}, _TEMPLATES, "the show's own OSC templates")

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> Self:
        """Check the values of `SETTING_KEYS`. One that is missing or None takes its default."""

        def values_for(group: type) -> dict[str, Any]:
            given = (key for key in options_of(group) if settings.get(key) is not None)
            return {key: settings[key] for key in given}

        config = cls(
            input=InputConfig(**values_for(InputConfig)),
            tracking=TrackingOptions(**values_for(TrackingOptions)),
            **values_for(cls),
        )
        outputs = (config._parse_outputs(kind, settings.get(kind)) for kind in OUTPUT_KINDS)
        return attrs.evolve(config, outputs=tuple(chain.from_iterable(outputs)))

    def to_settings(self) -> dict[str, Any]:
        """The settings that differ from their defaults. `from_settings` reads them back."""
        settings = to_table(self.input or InputConfig()) | to_table(self.tracking) | to_table(self)
        for each in self.outputs:
            if each.is_singleton:
                settings[each.kind] = to_table(each)
            else:
                settings.setdefault(each.kind, []).append(to_table(each))
        return settings

    @property
    def osc_templates(self) -> dict[str, Template]:
        """The presets and the show's own templates, by name."""
        return presets() | parse_templates(self.templates)

    def parse_output(
        self, kind: Any, target: object, key: str | None = None, *, is_stored: bool = False
    ) -> OutputConfig:
        """One output from a flag's text or a table. Errors begin with `key`, or else `kind`."""
        config_class = OUTPUT_KINDS[check_choice("kind", kind, OUTPUT_KINDS)]
        with errors_about(kind):
            key = kind if key is None else key
            return config_class.parse(target, self.osc_templates, key, is_stored=is_stored)

    def _parse_outputs(self, kind: str, value: object) -> list[OutputConfig]:
        """The value of the key `kind` may hold one output, or a list of them."""
        if OUTPUT_KINDS[kind].is_singleton:
            return [] if value in (None, False) else [self.parse_output(kind, value)]
        targets, is_stored = as_list(value), isinstance(value, _StoredOutputs)
        return [
            self.parse_output(
                kind, each, f"{kind}[{n}]" if len(targets) > 1 else kind, is_stored=is_stored
            )
            for n, each in enumerate(targets, 1)
        ]


class _StoredOutputs(list[object]):
    """The outputs of one kind, as read from a file."""


def mark_as_stored(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Mark settings as a file's, whose outputs `OutputConfig.parse` checks less strictly."""
    kinds = (kind for kind, each in OUTPUT_KINDS.items() if not each.is_singleton)
    outputs = {kind: _StoredOutputs(as_list(settings[kind])) for kind in kinds if kind in settings}
    return {**settings, **outputs}


INPUT_KEYS = tuple(options_of(InputConfig))
SETTING_KEYS = (*INPUT_KEYS, *OUTPUT_KINDS, *options_of(ShowConfig), *options_of(TrackingOptions))
