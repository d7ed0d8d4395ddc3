"""WLED's audio sync, version 2: sixteen bands, with the predicted beat as the peak."""

import struct

import attrs

from stratum_live.events import Beat, Spectrum, StateChange
from stratum_live.io.address import INTERFACE, address_type, parse_address
from stratum_live.io.outputs.config import OutputConfig
from stratum_live.io.outputs.frames import FramedOutput, with_multicast
from stratum_live.io.outputs.output import quantize
from stratum_live.io.outputs.ports import SYSTEM_PORTS, Ports
from stratum_live.options.declaration import option

_PORT, _MULTICAST_GROUP = 11988, "239.0.0.1"
# The version; the volume, raw and smoothed; the peak; the bands; the main partial's level and Hz.
_PACKET = struct.Struct("<6s2xffBx16s2xff")
_DARK = Spectrum(0.0, 0.0, 0.0, (0.0,) * 16, 0.0, 0.0)
_FULL_VOLUME, _FULL_BAND = 255, 254
# Effects take an eighth of the magnitude for a brightness, or stay dark below 768.
_FULL_MAGNITUDE = 2040
# In a full mix, the strongest partial passes this share of the peak level a tenth of the time.
_STRONG_PARTIAL = 0.2
_LOWEST_HZ, _HIGHEST_HZ = 1.0, 11025.0


@attrs.frozen(kw_only=True)
class WledConfig(OutputConfig):
    kind, title = "wled", "WLED"
    help = "send WLED audio sync to a lamp, or to `multicast` for every lamp"
    setup = "In the lamp's AudioReactive settings, set the sync mode to Receive, and restart it."
    example = "192.168.1.50"

    address: str = option(None, address_type(_PORT), "the lamp's address", "HOST[:PORT]")
    interface: str | None = option(None, INTERFACE, "this machine's address on the lamps' network")

    def build(self, ports: Ports = SYSTEM_PORTS) -> "WledOutput":
        address = with_multicast(parse_address("address", self.address, _PORT), _MULTICAST_GROUP)
        return WledOutput(self.title, address, self.interface, ports)


class WledOutput(FramedOutput):
    event_types = (Beat, StateChange, Spectrum)

    def encode(self, *, on_beat: bool) -> bytes:
        spectrum = self.frame.spectrum or _DARK
        return _PACKET.pack(
            b"00002",
            quantize(spectrum.level, _FULL_VOLUME),
            quantize(spectrum.smooth_level, _FULL_VOLUME),
            # The lamp holds a peak for 50 ms by itself, and would take a second one for a new beat.
            on_beat,
            bytes(quantize(level, _FULL_BAND) for level in spectrum.bands),
            quantize(spectrum.partial_level / _STRONG_PARTIAL, _FULL_MAGNITUDE),
            min(max(spectrum.partial_hz, _LOWEST_HZ), _HIGHEST_HZ),
        )
