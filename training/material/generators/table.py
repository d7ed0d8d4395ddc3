"""Every generator, with the number of clips that it renders."""

from training.material.generators.band import render_band, render_drummer
from training.material.generators.classical import render_classical
from training.material.generators.club import render_clicks, render_club, render_intro
from training.material.generators.jazz import render_jazz
from training.material.generators.latin import render_latin
from training.material.generators.midi_files import render_midi
from training.material.generators.negatives import (
    render_audience,
    render_mains,
    render_negative,
    render_talk,
)
from training.material.generators.patterns import render_pattern
from training.material.generators.percussion import render_percussion
from training.material.generators.recital import render_recital
from training.material.generators.songs import render_song
from training.material.generators.styles import render_style
from training.material.generators.tresillo import render_tresillo
from training.material.render import Generator

GENERATORS = {
    "styles": Generator("styles", 720, render_style),
    "band": Generator("styles", 520, render_band),
    "drummer": Generator("styles", 280, render_drummer),
    "midi": Generator("midi", 480, render_midi),
    "classical": Generator("classical", 360, render_classical),
    "club": Generator("club", 780, render_club),
    "intros": Generator("intros", 500, render_intro),
    "clicks": Generator("club", 70, render_clicks),
    "recital": Generator("recital", 700, render_recital),
    "jazz": Generator("jazz", 800, render_jazz),
    "songs": Generator("songs", 650, render_song),
    "patterns": Generator("patterns", 200, render_pattern),
    "latin": Generator("latin", 240, render_latin),
    "tresillo": Generator("tresillo", 300, render_tresillo),
    "percussion": Generator("percussion", 150, render_percussion),
    "negatives": Generator("negatives", 144, render_negative),
    "mains": Generator("negatives", 30, render_mains),
    "audience": Generator("audience", 40, render_audience),
    "talk": Generator("talk", 120, render_talk),
}
