import io
import json
from pathlib import Path
from random import Random

import mido
import mir_eval
import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from training.material import check, store
from training.material.composing import arranging
from training.material.composing.harmony import compose
from training.material.composing.score import (
    CLIP_SECONDS,
    PREROLL_SECONDS,
    RENDER_SECONDS,
    Clip,
    Note,
    Row,
    Timing,
    bars_needed,
    drifting_periods,
    excerpt_timing,
)
from training.material.composing.smf import read_midi
from training.material.fetch import PACKAGES
from training.material.generators import tresillo
from training.material.generators.club import render_clicks
from training.material.generators.table import GENERATORS
from training.material.modules import beats_from_rows
from training.material.render import render_all
from training.material.sound.renderer import Renderer

IDIOMS = ("pop", "rock", "country", "blues", "jazz", "funk", "dance", "deep", "classical")
quick = settings(max_examples=40, derandomize=True, deadline=None)


@pytest.mark.parametrize(("seed", "rate"), [(0, 16_000), (1, 16_000), (5, 44_100), (7, 16_000)])
def test_onsets_fall_on_the_stated_beats(tmp_path, seed, rate):
    clip = render_clicks(Renderer(tmp_path, rate), Random(seed))
    assert len(clip.audio) == CLIP_SECONDS * rate
    assert abs(check.peak_ms(check.beat_aligned_onsets(clip.audio, rate, clip.beats))) <= 3
    late = [beat + 0.03 for beat in clip.beats]
    assert check.peak_ms(check.beat_aligned_onsets(clip.audio, rate, late)) < -25


@quick
@given(st.integers(0, 10**6), st.floats(50, 220), st.sampled_from((2, 3, 4)))
def test_beats_cover_the_clip_and_count_through_the_bar(seed, bpm, meter):
    rng = Random(seed)
    timing = excerpt_timing(
        rng, drifting_periods(rng, bpm, bars_needed(bpm, meter) * meter, 0.05), meter
    )
    clip = timing.clip(np.zeros(1), 1, "", "", None)
    assert timing.beat_times[-1] >= RENDER_SECONDS - 1e-9
    assert np.all(np.diff(clip.beats) > 0)
    assert set(np.diff(clip.beat_in_bar) % meter) == {1}


def test_swing_delays_off_beats_and_leaves_beats_alone():
    timing = Timing(np.arange(4) * 0.6, 4, swing=2 / 3)
    assert timing.seconds(np.array([1, 1.5, 2])) == pytest.approx([0.6, 1.0, 1.2])


@quick
@given(st.integers(0, 10**6), st.sampled_from(IDIOMS), st.sampled_from((2, 3, 4)))
def test_songs_hold_their_tonic_chord_and_playable_melodies(seed, idiom, meter):
    rng = Random(seed)
    song = compose(rng, idiom, 32, meter, 0.5)
    third = (song.tonic + (3 if song.key.endswith("minor") else 4)) % 12
    assert any(chord.tones[:2] == [song.tonic, third] for bar in song.bars for chord in bar)
    tune = arranging.melody(rng, song, 65, 4, rests=0)
    assert tune
    assert all(note.length > 0 and 30 < note.pitch < 100 for note in tune)


def test_anticipation_ties_a_chord_over_the_bar_line():
    notes = [Note(3, 0.5, 60, 90), Note(3.5, 0.5, 62, 90), Note(4, 1, 64, 90)]
    assert arranging.anticipate(notes, {4}) == [notes[0], Note(3.5, 1.5, 64, 90)]


def test_midi_is_read_in_quarter_notes():
    track = [
        mido.Message("program_change", program=33),
        mido.Message("note_on", note=40, velocity=80, time=480),
        mido.Message("note_on", note=40, velocity=0, time=240),
    ]
    data = io.BytesIO()
    mido.MidiFile(tracks=[mido.MidiTrack(track)]).save(file=data)
    (part,) = read_midi(data.getvalue()).parts
    assert (part.role, part.notes) == ("bass", [Note(1, 0.5, 40, 80)])


def test_a_resumed_run_remakes_only_the_missing_clip_and_makes_it_the_same(tmp_path):
    generator = GENERATORS["clicks"]._replace(clips=2)
    render_all(Renderer(tmp_path), "clicks", generator)
    kept, lost = sorted(tmp_path.glob("clips/club/*.json"))
    annotation, (audio, _) = json.loads(lost.read_text()), soundfile.read(lost.with_suffix(".flac"))
    kept.write_text("untouched")
    lost.unlink()
    render_all(Renderer(tmp_path), "clicks", generator)
    assert kept.read_text() == "untouched"
    assert json.loads(lost.read_text()) == annotation
    assert np.array_equal(soundfile.read(lost.with_suffix(".flac"))[0], audio)


def test_broken_audio_is_never_stored(tmp_path):
    with pytest.raises(ValueError, match="not finite"):
        store.save(Clip(np.array([np.nan]), "", ""), 16_000, tmp_path / "clip.json")
    assert not list(tmp_path.iterdir())


def rows_of(*patterns, first=0):
    numbers = np.concatenate([np.arange(length) for length in patterns])[first:]
    return [Row(0.12 * i, int(number)) for i, number in enumerate(numbers)]


@pytest.mark.parametrize(("bpm", "rows_in_a_beat"), [(125, 4), (62, 8)])
def test_a_modules_beats_and_bars_count_from_its_patterns(bpm, rows_in_a_beat):
    found = beats_from_rows(rows_of(64, 32, 64, first=rows_in_a_beat - 1), bpm)
    assert found["beats"][:2] == pytest.approx([0.12, 0.12 * (1 + rows_in_a_beat)])
    assert found["beat_in_bar"] == [1 + beat % 4 for beat in range(1, 160 // rows_in_a_beat)]


@pytest.mark.parametrize(("patterns", "bpm"), [((64, 64), 110), ((64, 64), 167), ((60, 64), 125)])
def test_rows_that_make_no_whole_beats_or_bars_give_no_labels(patterns, bpm):
    assert beats_from_rows(rows_of(*patterns), bpm) is None


def test_every_package_is_credited():
    credits = (Path(__file__).parents[2] / "docs/sources.md").read_text(encoding="utf-8")
    assert [name for name in PACKAGES if name not in credits] == []


@quick
@given(st.integers(0, 10**6), st.sampled_from(IDIOMS), st.sampled_from((3, 4)))
def test_chord_labels_name_the_notes_that_are_played_at_their_times(seed, idiom, meter):
    rng = Random(seed)
    song = compose(rng, idiom, bars_needed(120, meter), meter, 0.5)
    timing = excerpt_timing(rng, drifting_periods(rng, 120, len(song.bars) * meter, 0.02), meter)
    times, labels = zip(
        *timing.clip(np.zeros(1), 1, "", "", None, song.chord_labels()).chords, strict=True
    )
    assert times[0] == 0
    for beat, time in enumerate(timing.beat_times - PREROLL_SECONDS + 0.01):
        if 0 < time < CLIP_SECONDS:
            label = labels[np.searchsorted(times, time) - 1]
            root, notes, bass = mir_eval.chord.encode(label, reduce_extended_chords=True)
            assert set((root + np.flatnonzero(notes)) % 12) == set(song.chord_at(beat).tones)
            assert (root + bass) % 12 == song.chord_at(beat).bass


def test_every_tresillo_pattern_fills_whole_half_bars_and_each_kick_starts_on_the_bar_line():
    for style in tresillo.STYLES.values():
        assert all(len(line) in (1, 4, 8, 16) for line in f"{style.kicks} {style.snares}".split())
        assert all(line[0] == "x" for line in style.kicks.split())
