from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.image import imread

from stratum_live import Chord, ChordChange, Key, analyze
from stratum_live.errors import SettingError
from stratum_live.io.files.fonts import drawable
from stratum_live.io.files.plot import save_plot
from tests import tracks


def test_the_picture_names_the_track_and_its_tempo(tmp_path):
    analysis = analyze(tracks.click_track(124, seconds=12)[0], tracks.RATE, curves=True)
    save_plot(analysis, tmp_path / "a.svg", title="A$AP $_{ 東京\udcff")
    drawing = (tmp_path / "a.svg").read_text("utf-8")
    assert "A$AP $_{ 東京?" in drawing
    assert "124.00 BPM" in drawing


def test_a_title_in_another_script_has_no_boxes():
    shown, families = drawable("a\N{HIRAGANA LETTER NO}\U000f0000")
    assert shown == "a\N{HIRAGANA LETTER NO}?"
    fonts = [get_font(findfont(FontProperties(family=[family]))) for family in families]
    assert all(any(font.get_char_index(ord(letter)) for font in fonts) for letter in shown)


def test_sections_meters_and_the_tonic_are_named(tmp_path):
    curves = analyze(tracks.click_track()[0], tracks.RATE, curves=True).curves
    analysis = tracks.in_bars([4, 4, 3, 3, 3])
    save_plot(replace(analysis, curves=curves, key=Key.parse("G#m")), tmp_path / "a.svg")
    texts = set(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())
    assert {"groove", "break", "drop", "in 3", "G#"} <= texts


def test_even_the_shortest_chord_is_named(tmp_path):
    curves = analyze(tracks.click_track()[0], tracks.RATE, curves=True).curves
    changes = {0.0: "C", 4.0: "F#m", 4.01: "C"}
    chords = tuple(ChordChange(time, Chord.parse(name), 0.9) for time, name in changes.items())
    analysis = replace(tracks.result(), curves=curves, chords=chords, key=Key.parse("D"))
    save_plot(analysis, tmp_path / "a.svg")
    assert "F#m" in set(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())


@pytest.mark.parametrize("frames", [1, 30_000])
def test_silence_can_be_drawn(frames, tmp_path):
    save_plot(analyze(np.zeros(frames), 8000, curves=True), tmp_path / "a.png")
    assert imread(tmp_path / "a.png").shape[:2] == (900, 1440)


def test_an_analysis_without_curves_says_how_to_get_them(tmp_path):
    with pytest.raises(SettingError, match="curves=True"):
        save_plot(tracks.result(), tmp_path / "a.png")
