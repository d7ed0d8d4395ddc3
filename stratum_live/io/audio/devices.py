"""Choosing an audio device from PortAudio's list."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from stratum_live.errors import DeviceError
from stratum_live.io.device_names import fold_name

Direction = Literal["input", "output"]

ALSA, WASAPI, DIRECTSOUND, MME = "ALSA", "Windows WASAPI", "Windows DirectSound", "MME"
# Windows lists a device under each of these, best first. MME and DirectSound add delay and give no
# capture time. WDM-KS has names of its own, and takes the device from every other program.
_WINDOWS_HOST_APIS = (WASAPI, DIRECTSOUND, MME, "Windows WDM-KS", "ASIO")
_MME_NAME_LENGTH = 31
# ALSA's card number, and Windows' count of like devices, change when a cable is plugged in again.
_PLUG_NUMBER = re.compile(r" \(hw:\d+,|(?:^|(?<=\())\d+- ")


class AbsentDeviceError(DeviceError):
    """The device is not there, but may yet be plugged in."""


@dataclass(frozen=True, slots=True)
class AudioDevice:
    index: int
    name: str
    host_api: str  # PortAudio's term for a driver interface, such as ALSA or WASAPI
    channels: int
    sample_rate: int
    latency: float = 0.0
    is_default: bool = False

    @property
    def full_name(self) -> str:
        return f"{self.name}, {self.host_api}"

    @property
    def is_jack(self) -> bool:
        return self.host_api.startswith("JACK")


def choose_device(
    devices: Sequence[AudioDevice], wanted: AudioDevice | str | None, direction: Direction = "input"
) -> AudioDevice:
    """The default, the one with a number or a part of a name, or one that was open before."""
    if isinstance(wanted, AudioDevice):
        return _find_again(devices, wanted)
    if not devices:
        others = ", or use --system-audio, --file or --stdin" if direction == "input" else ""
        raise AbsentDeviceError(f"there is no audio {direction}: plug one in{others}")
    if wanted is None:
        return _on_best_host_api([each for each in devices if each.is_default] or devices)[0]
    matches = _matches(devices, fold_name(wanted))
    if not matches:
        there = _listed(_on_best_host_api(devices))
        raise AbsentDeviceError(f"no audio {direction} is called {wanted!r}; there are: {there}")
    # On Linux too, one card can be listed under several host APIs.
    longest = max((each.name for each in matches), key=len)
    is_one_device = len({each.host_api for each in matches}) == len(matches) and all(
        longest.startswith(each.name) for each in matches
    )
    if not is_one_device:
        choices = _listed(matches)
        raise DeviceError(f"{wanted!r} fits several audio {direction}s; choose from: {choices}")
    return min(matches, key=lambda each: each.latency)


def _matches(devices: Sequence[AudioDevice], text: str) -> Sequence[AudioDevice]:
    if numbered := [each for each in devices if text == str(each.index)]:
        return numbered
    found = _on_best_host_api(
        [each for each in devices if text in fold_name(each.name)]
        or [each for each in devices if text in fold_name(each.full_name)]
        or [each for each in devices if _stable_name(text) in _stable_name(each.full_name)]
    )
    return [each for each in found if text == fold_name(each.name)] or found


def _on_best_host_api(devices: Sequence[AudioDevice]) -> Sequence[AudioDevice]:
    for host_api in _WINDOWS_HOST_APIS:
        if found := [each for each in devices if each.host_api == host_api]:
            return found
    return devices


def _find_again(devices: Sequence[AudioDevice], lost: AudioDevice) -> AudioDevice:
    alike = [each for each in devices if each.host_api == lost.host_api and _is_alike(lost, each)]
    if not alike:
        raise AbsentDeviceError("the device is gone")
    return next((each for each in alike if each.name == lost.name), alike[0])


def _is_alike(one: AudioDevice, other: AudioDevice) -> bool:
    """Whether the names are the same, allowing for MME's cutting them short."""
    return any(
        _stable_name(whole.name).startswith(_stable_name(cut.name))
        if cut.host_api == MME and len(cut.name) >= _MME_NAME_LENGTH
        else _stable_name(whole.name) == _stable_name(cut.name)
        for cut, whole in ((one, other), (other, one))
    )


def _stable_name(name: str) -> str:
    return _PLUG_NUMBER.sub("", fold_name(name))


def _listed(devices: Sequence[AudioDevice]) -> str:
    return "; ".join(repr(each.full_name) for each in devices)
