"""Scenes of a night, made from labelled clips: cuts, DJ moves, fills and talk, with exact truth.

`training.fit_song_change` learns from them what has happened when the sound changes.
"""

import json
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from random import Random

import numpy as np
import soundfile

from stratum_live.dsp.compiled import Doubles
from stratum_live.options.limits import FASTEST_BPM, MAX_BPM, MIN_BPM, SLOWEST_BPM
from training.clips import annotation_files, derived_path
from training.deck import Scene, backspin, echo_out, has_bars, joined, played, read, times
from training.material.composing.score import RATE, Audio, Note
from training.material.sound import drums, effects

# Every scene has at least this much music before its event, and after it, in seconds.
_BEFORE, _AFTER = 9.0, 9.0
# After a cut, the music goes on for up to this long. If only interruptions could last, the
# classifier would take any cut that it has not yet followed for one.
_LONGEST_AFTER = 24.0
# How often each source of music is drawn.
_SOURCE_WEIGHTS = {
    "recordings": 40, "club": 22, "styles": 12, "midi": 4, "songs": 6, "jazz": 5, "recital": 4,
    "classical": 2, "intros": 3, "patterns": 2,
}  # fmt: skip
# The gaps between a fill's hits, in beats: those that suggest another tempo, and those that do not.
_CROSS_STEPS, _STRAIGHT_STEPS = (1 / 3, 2 / 3, 2 / 3, 3 / 4, 3 / 4, 4 / 3, 3 / 2), (1 / 4, 1 / 2)


@dataclass(frozen=True)
class Sources:
    """Functions that draw a random clip of each kind."""

    music: Callable[[], Scene]
    loose: Callable[[], Scene]  # hard to follow, and perhaps without labels
    drumless: Callable[[], Scene]
    talk: Callable[[], Audio]
    noise: Callable[[], Audio]
    kit: Callable[[], drums.Kit]


class Library:
    """The clips in a WORK folder, by source, each with its beats and downbeats."""

    def __init__(self, work: Path) -> None:
        self.work = work
        self._clips: dict[str, list[tuple[Path, Doubles, Doubles]]] = defaultdict(list)
        for path in annotation_files(work):
            labels, annotation = derived_path(path, "labels", ".json"), json.loads(path.read_text())
            annotation |= json.loads(labels.read_text()) if labels.exists() else {}
            beats, places = annotation["beats"], annotation["beat_in_bar"]
            if beats is None:  # too loose to be labelled, but still one song
                self._clips["loose"].append((path, np.empty(0), np.empty(0)))
            elif not beats or beats[-1] - beats[0] > 24:
                downbeats = np.array(beats)[np.array(places) == 1] if places else np.empty(0)
                self._clips[path.parent.name].append((path, np.array(beats), downbeats))

    def names(self) -> list[tuple[str, str]]:
        return [(source, clip[0].stem) for source, clips in self._clips.items() for clip in clips]

    def _draw(self, weights: dict[str, int], rng: Random) -> Scene:
        """A clip from one of these sources, which are chosen by their weights."""
        present = {name: weight for name, weight in weights.items() if name in self._clips}
        if not present:
            raise SystemExit(f"{self.work} has no clips of {' or '.join(weights)}")
        (source,) = rng.choices(list(present), list(present.values()))
        path, beats, downbeats = rng.choice(self._clips[source])
        audio = soundfile.read(path.with_suffix(".flac"), dtype="float32")[0]
        return Scene(effects.normalise_rms(audio), beats, downbeats)

    def sources(self, rng: Random) -> Sources:
        return Sources(
            music=lambda: self._draw(_SOURCE_WEIGHTS, rng),
            loose=lambda: self._draw({"loose": 2, "classical": 1, "jazz": 1, "recital": 1}, rng),
            drumless=lambda: self._draw({"intros": 1}, rng),
            talk=lambda: self._draw({"talk": 1}, rng).audio,
            noise=lambda: self._draw({"negatives": 1}, rng).audio,
            kit=lambda: drums.Kit(self.work, RATE, rng, synthetic_share=0.5),
        )


def _moment(marks: Doubles, earliest: float, latest: float, rng: Random) -> float:
    """One of the marks between two times, or any time between them if there is none."""
    inside = marks[(marks >= earliest) & (marks <= latest)]
    return float(rng.choice(inside)) if len(inside) else rng.uniform(earliest, latest)


def _event_time(song: Scene, marks: Doubles, rng: Random) -> float:
    return _moment(marks, max(_BEFORE, song.seconds - 40), song.seconds - _AFTER, rng)


def _rest(song: Scene, start: float, speed: float = 1.0) -> Scene:
    seconds = np.clip((song.seconds - start) / speed, _AFTER, _LONGEST_AFTER)
    return played(song, start + speed * times(seconds))


def _entry(song: Scene, marks: Doubles, speed: float, rng: Random) -> Scene:
    """The song from one of its marks on."""
    start = _moment(marks, 0, song.seconds - speed * _AFTER, rng)
    return _rest(song, start, speed)


def _any_marks(song: Scene, rng: Random) -> Doubles:
    return song.downbeats if rng.random() < 0.6 else np.empty(0)


def _beatless(sources: Sources, seconds: float, rng: Random) -> Audio:
    sound = rng.choice((sources.talk, sources.noise))()
    decibels = rng.choice((-120, -60, rng.uniform(-20, 0), rng.uniform(-20, 0)))
    return effects.normalise_rms(np.resize(sound, round(seconds * RATE)), decibels)


def cut(song: Scene, sources: Sources, rng: Random) -> Scene:
    """Another song follows: at once, or after a backspin, an echo or a pause."""
    end, period = _moment(_any_marks(song, rng), _BEFORE, min(song.seconds, 30), rng), song.period
    kind, between = rng.choice(("at once", "at once", "backspin", "echo", "pause")), np.empty(0)
    if kind == "backspin":
        between = backspin(song, end, rng.uniform(0.5, 1.6), rng.uniform(3, 8), rng.uniform(1.5, 4))
    elif kind == "echo":
        between = echo_out(song, end, rng.choice((2, 4, 4, 8)), rng.uniform(0.45, 0.8))
    elif kind == "pause":
        between = _beatless(sources, rng.uniform(0.3, 6), rng)
    other, speed = sources.music(), rng.uniform(0.94, 1.06)
    if rng.random() < 0.15:  # the next song sounds just like the last, as in a set of one style
        other, speed = song, rng.uniform(0.8, 1.25)
    related = other.period / period * np.array([2 / 3, 3 / 4, 1, 4 / 3, 3 / 2])
    if rng.random() < 0.12:  # to a tempo that a cross-rhythm of the old song could have
        speed = float(np.clip(related[np.abs(np.log(related)).argmin()], 0.8, 1.25))
    second = _entry(other, _any_marks(other, rng), speed, rng)
    second = replace(second, audio=second.audio * np.float32(10 ** (rng.gauss(0, 3) / 20)))
    return joined(played(song, times(end)), between.astype(np.float32), second)


def jump(song: Scene, sources: Sources, rng: Random) -> Scene:
    """A hot cue, pressed on any beat or between two. Another song may stand in for it."""
    end = _moment(song.beats if rng.random() < 0.8 else np.empty(0), _BEFORE, song.seconds, rng)
    other = song if rng.random() < 0.6 else rng.choice((sources.music, sources.drumless))()
    if not 0.75 < (speed := other.period / song.period) < 1.33:
        other, speed = song, 1.0
    second = _entry(other, other.downbeats if has_bars(other) else other.beats, speed, rng)
    return joined(played(song, times(end)), np.empty(0, np.float32), second)


def blend(song: Scene, sources: Sources, rng: Random) -> Scene:
    """A beat-matched mix, perhaps a little out: the next song fades in, and the bass is swapped."""
    start = _moment(song.downbeats, _BEFORE, min(song.seconds - _AFTER, 20), rng)
    other = min(
        (sources.music() for _ in range(3)), key=lambda each: abs(each.period - song.period)
    )
    if not has_bars(song, other) or not 0.8 < (speed := other.period / song.period) < 1.25:
        return song
    entry = _moment(other.downbeats, 0, other.seconds - 20, rng) + rng.uniform(-0.02, 0.02)
    time, swap = times(start + 16), start + rng.choice((4, 8)) * song.period
    positions = entry + (time - start) * speed * rng.uniform(0.998, 1.002)
    old, new = read(song, time), played(other, positions)
    old_top, new_top = (effects.band_pass(audio, RATE, 250) for audio in (old, new.audio))
    audio = np.where(time < swap, old, old_top) * np.interp(time, [swap, 2 * swap - start], [1, 0])
    audio += np.where(time < swap, new_top, new.audio) * np.interp(time, [start, swap], [0, 1])
    middle = swap - song.period / 2
    return Scene(
        audio.astype(np.float32),
        np.r_[song.beats[song.beats < middle], new.beats[new.beats > middle]],
        np.r_[song.downbeats[song.downbeats < middle], new.downbeats[new.downbeats > middle]],
    )


def breakdown(song: Scene, sources: Sources, rng: Random) -> Scene:
    """The beat and the count go on, but the kick is out or a filter is closed."""
    start = _event_time(song, song.downbeats, rng)
    for _ in range(5):
        other = sources.drumless()
        if has_bars(song) and 0.8 < (speed := other.period / song.period) < 1.25:
            second = _entry(other, other.downbeats, speed, rng)
            if rng.random() < 0.6:
                second = replace(second, audio=second.audio * np.float32(rng.uniform(0.2, 1)))
                scene = joined(played(song, times(start)), np.empty(0, np.float32), second)
                return replace(scene, cut=np.inf)
    low, high = rng.choice(((rng.uniform(200, 4000), None), (0, rng.uniform(200, 900))))
    audio, part = song.audio.copy(), np.s_[round(start * RATE) : round((start + 12) * RATE)]
    audio[part] = effects.band_pass(audio[part], RATE, low, high)
    return replace(song, audio=audio)


def off_beats(song: Scene, sources: Sources, rng: Random) -> Scene:
    """What sounds on the beats drops out for some bars, and leaves the hi-hats between them."""
    start, time = _event_time(song, song.downbeats, rng), times(song.seconds)
    phase = np.interp(time, song.beats, np.arange(len(song.beats))) % 1
    gain = np.interp(phase, [0.4, 0.47, 0.8, 0.92], [0, 1, 1, 0]).clip(rng.choice((0, 0, 0.2)))
    rest = gain * effects.band_pass(song.audio, RATE, rng.choice((300, 2000, 5000)))
    is_out = (time > start - 0.02) & (time < start - 0.02 + song.period * rng.choice((4, 8, 16)))
    return replace(song, audio=np.where(is_out, rest, song.audio).astype(np.float32))


def resume(song: Scene, sources: Sources, rng: Random) -> Scene:
    """The deck is paused, and goes on from where it was."""
    end = _event_time(song, _any_marks(song, rng), rng)
    pause = np.zeros(round(rng.uniform(0.15, 2.5) * RATE), np.float32)
    return joined(played(song, times(end)), pause, _rest(song, end))


def gap(song: Scene, sources: Sources, rng: Random) -> Scene:
    """The music is muted or buried under a voice, and returns in its place."""
    start = _event_time(song, _any_marks(song, rng), rng)
    seconds = min(rng.uniform(0.5, 20), song.seconds - start - 4)
    audio, first = song.audio.copy(), round(start * RATE)
    if rng.random() < 0.5:
        sound, gain = _beatless(sources, seconds, rng), 0.0
    else:
        sound = effects.normalise_rms(np.resize(sources.talk(), round(seconds * RATE)))
        gain = 10 ** (rng.uniform(-16, -6) / 20)
    audio[first : first + len(sound)] = gain * audio[first : first + len(sound)] + sound
    return replace(song, audio=audio, interlude=(start, start + seconds))


def bend(song: Scene, sources: Sources, rng: Random) -> Scene:
    """A push on the platter, or a move of the pitch fader."""
    start, time = _event_time(song, np.empty(0), rng), times(song.seconds - 2)
    if rng.random() < 0.5:
        push = rng.choice((-1, 1)) * rng.uniform(0.08, 0.25) * song.period
        return played(song, time + np.interp(time, [start, start + rng.uniform(0.3, 1)], [0, push]))
    speed = np.interp(time, [start, start + rng.uniform(3, 15)], [1, rng.uniform(0.93, 1.07)])
    return played(song, np.cumsum(speed) / RATE)


def loop_roll(song: Scene, sources: Sources, rng: Random) -> Scene:
    """Ever shorter loops, while the song goes on underneath."""
    start, time = _event_time(song, song.downbeats, rng), times(song.seconds)
    beats = (time - start) / song.period
    size = song.period / 2 ** np.clip(beats // rng.choice((1, 2)) + rng.randint(0, 1), 0, 3)
    is_rolled = (beats >= 0) & (beats < rng.choice((2, 4, 8)))
    return replace(song, audio=read(song, np.where(is_rolled, start + (time - start) % size, time)))


def cross_rhythm(song: Scene, sources: Sources, rng: Random) -> Scene:
    """For a bar or two, dotted notes suggest three quarters or two thirds of the tempo."""
    start, time = _event_time(song, song.downbeats, rng), times(song.seconds)
    step = song.period * rng.choice((0.75, 0.75, 1.5, 2 / 3, 4 / 3))
    steps, within = np.divmod(time - start, step)
    is_crossed = (time > start) & (time < start + song.period * rng.choice((3, 4, 6, 8)))
    # Each step plays the start of one beat: always the same, or each in its turn.
    source = start + steps * song.period * rng.randint(0, 1) % (4 * song.period)
    positions = np.where(is_crossed, source + np.minimum(within, 0.95 * song.period), time)
    return replace(song, audio=read(song, positions))


def dotted_layer(song: Scene, sources: Sources, rng: Random) -> Scene:
    """For some bars a loud riff in dotted notes plays over the song, whose bass may drop out."""
    start, time = _event_time(song, song.downbeats, rng), times(song.seconds)
    beats = np.interp(time, song.beats, np.arange(len(song.beats)))
    beats -= round(float(np.interp(start, time, beats)))
    is_layered = (beats >= 0) & (beats < rng.choice((8, 16, 16, 32)))
    step = rng.choice((0.75, 0.75, 0.75, 1.5))
    within = beats % rng.choice((4, 8, 16, 48)) % step * song.period  # the riff restarts on a bar
    # Its note is the start of one beat of the song, or of another one.
    source = rng.choice((song, sources.music()))
    note = read(source, rng.choice(source.beats[:-2]) - 0.005 + times(step * song.period))
    note = effects.band_pass(note, RATE, rng.choice((0, 150, 400)))
    note *= np.exp(-times(step * song.period) / rng.uniform(0.05, 0.25))
    riff = note[np.minimum((within * RATE).astype(int), len(note) - 1)]
    riff *= song.audio.std() * 10 ** (rng.uniform(-6, 2) / 20) / (note.std() + 1e-6)
    backing = effects.band_pass(song.audio, RATE, rng.choice((0, 0, 200))) * rng.uniform(0.3, 1)
    return replace(song, audio=np.where(is_layered, backing + riff, song.audio).astype(np.float32))


def drum_fill(song: Scene, sources: Sources, rng: Random, is_roll: bool = False) -> Scene:
    """For about a bar the band stops or drops back, and the drummer plays even hits in time."""
    start = _event_time(song, song.downbeats if has_bars(song) else song.beats, rng)
    first, beats = int(np.abs(song.beats - start).argmin()), rng.choice((2, 3, 4, 4, 4, 4, 6, 8))
    if first + beats >= len(song.beats):
        return song
    start, end = song.beats[first], song.beats[first + beats]
    step, lag = (1, 0.5) if rng.random() < 0.1 else (rng.choice(_CROSS_STEPS + _STRAIGHT_STEPS), 0)
    if is_roll:
        step, lag = rng.choice((1 / 4, 1 / 4, 1 / 2)), 0
    places = first + np.arange(lag, beats - 0.01, step)
    hits = np.interp(places, np.arange(len(song.beats)), song.beats) - start
    hits[1:] += [rng.gauss(0, 0.004) for _ in hits[1:]]
    hands = (drums.SNARE, drums.SNARE, drums.TOM, drums.TOM, drums.PERCUSSION, drums.CLAP)
    sticking, kick_every = rng.choices(hands, k=rng.randint(1, 4)), rng.choice((1, 2, 3, 4, 99))
    strokes = [(hit, sticking[i % len(sticking)]) for i, hit in enumerate(hits)]
    strokes += [(hit, drums.KICK) for hit in hits[::kick_every]]
    if is_roll:
        strokes = [(hit, sticking[0]) for hit in hits]
    notes = [Note(time, 0.1, drum, rng.uniform(90, 115)) for time, drum in strokes]
    audio, part = song.audio.copy(), np.s_[round(start * RATE) : round((end - 0.01) * RATE)]
    fill = sources.kit().play(notes)[: len(audio[part])]
    level = audio[part].std() * 10 ** (rng.uniform(-6, 3) / 20) / (fill.std() + 1e-9)
    audio[part] = rng.choice((0, 0, 0.1, 0.3)) * audio[part] + level * fill
    return replace(song, audio=audio, interlude=(0, 0) if step in _STRAIGHT_STEPS else (start, end))


def drum_roll(song: Scene, sources: Sources, rng: Random) -> Scene:
    """A fill of sixteenths or eighths on one drum."""
    return drum_fill(song, sources, rng, is_roll=True)


def cut_to_cross_rhythm(song: Scene, sources: Sources, rng: Random) -> Scene:
    """A cut on the beat to exactly the tempo that a fill could suggest. Only this one lasts."""
    other = song if rng.random() < 0.6 else sources.music()
    speeds = other.period / song.period * np.array([2 / 3, 3 / 4, 4 / 3, 3 / 2])
    speed = rng.choice([each for each in speeds if 0.65 < each < 1.51] or [1.0])
    end = _moment(song.beats, _BEFORE, min(song.seconds, 20), rng)
    second = _entry(other, other.downbeats if has_bars(other) else other.beats, speed, rng)
    return joined(played(song, times(end)), np.empty(0, np.float32), second)


def tempo_change(song: Scene, sources: Sources, rng: Random) -> Scene:
    """The same sounds go on at another tempo, as when a drum machine or a medley changes it."""
    end = _moment(_any_marks(song, rng), _BEFORE, min(song.seconds - _AFTER, 20), rng)
    speed = float(np.exp(rng.choice((-1, 1)) * rng.uniform(0.06, 0.35)))
    rest = _entry(song, song.downbeats if has_bars(song) else song.beats, 1.0, rng)
    # Each sixteenth starts at its new time and plays at its old speed, so the pitch stays.
    step, time = song.period / 4, times(rest.seconds / speed)
    steps, within = np.divmod(time, step / speed)
    audio = read(rest, steps * step + np.minimum(within, 0.9 * step))
    second = Scene(audio, rest.beats / speed, rest.downbeats / speed)
    return joined(played(song, times(end)), np.empty(0, np.float32), second)


def resume_off_the_beat(song: Scene, sources: Sources, rng: Random) -> Scene:
    """After a short pause the song goes on between the old beats, where hi-hats could be."""
    end = _moment(song.beats, _BEFORE, min(song.seconds - _AFTER, 20), rng)
    beats = rng.randint(0, 3) + rng.choice((0.5, 0.5, 0.5, 0.25, 0.75))
    pause = np.zeros(round(beats * song.period * RATE), np.float32)
    return joined(played(song, times(end)), pause, _rest(song, end))


def untouched(song: Scene, sources: Sources, rng: Random) -> Scene:
    return song


def loose(song: Scene, sources: Sources, rng: Random) -> Scene:
    return sources.loose()


# How often each kind of scene is drawn.
_KINDS = {
    untouched: 3,
    loose: 5,
    cut: 9,
    cut_to_cross_rhythm: 1.5,
    tempo_change: 3,
    blend: 1.5,
    jump: 4,
    breakdown: 3,
    off_beats: 2,
    resume: 1,
    resume_off_the_beat: 2.5,
    gap: 3,
    bend: 3,
    loop_roll: 0.5,
    cross_rhythm: 2,
    dotted_layer: 2.5,
    drum_fill: 4,
    drum_roll: 1.5,
}


def draw_scene(library: Library, rng: Random) -> Scene:
    """Some are heard through a microphone: the networks know the clean clips too well."""
    sources = library.sources(rng)
    (kind,) = rng.choices(list(_KINDS), list(_KINDS.values()))
    scene = kind(sources.music(), sources, rng)
    audio = scene.audio
    if rng.random() < 0.08:  # a second loudspeaker, further away
        delay = round(rng.uniform(0.06, 0.2) * RATE)
        audio = audio + np.float32(rng.uniform(0.4, 0.75)) * np.pad(audio, (delay, 0))[:-delay]
    if rng.random() < 0.3:
        audio = effects.reverb(audio, RATE, rng, rng.uniform(0.4, 1.5), rng.uniform(0.4, 1))
        noise = np.resize(sources.noise(), len(audio))
        audio = effects.normalise_rms(audio) + effects.normalise_rms(noise, rng.uniform(-30, -10))
    return replace(scene, audio=effects.normalise_peak(audio, 0.7))


def draw_tempo_range(scene: Scene, rng: Random) -> tuple[float, float]:
    """Mostly the default, and otherwise a narrow one, as a band that knows its tempi would set."""
    if len(scene.beats) < 16 or rng.random() > 0.2:
        return MIN_BPM, MAX_BPM
    slowest, fastest = np.percentile(60 / np.diff(scene.beats), (10, 90)).clip(55, 215)
    low, high = slowest * rng.uniform(0.75, 0.92), fastest * rng.uniform(1.08, 1.35)
    return max(float(low), SLOWEST_BPM), min(float(high), FASTEST_BPM)
