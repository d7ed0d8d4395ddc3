"""Every kind of output. Its flag, its key in the show file and its form follow from this list."""

from stratum_live.io.outputs import dmx, link, midi, os2l, osc, wled
from stratum_live.io.outputs.config import OutputConfig

_CONFIG_CLASSES: tuple[type[OutputConfig], ...] = (
    osc.OscConfig,
    midi.MidiConfig,
    os2l.Os2lConfig,
    link.LinkConfig,
    wled.WledConfig,
    dmx.SacnConfig,
    dmx.ArtNetConfig,
)
OUTPUT_KINDS = {each.kind: each for each in _CONFIG_CLASSES}
