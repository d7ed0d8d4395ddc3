"""Whole-recording analysis: the live path's front end, and what hindsight adds to it."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from stratum_live.dsp.compiled import Floats
from stratum_live.dsp.frontend.attack import snap_to_attack
from stratum_live.dsp.frontend.features import FeatureExtractor, Features
from stratum_live.dsp.frontend.mixing import Mixer, zero_invalid_samples
from stratum_live.dsp.frontend.pcm import as_frames
from stratum_live.dsp.harmony.chords import find_chords
from stratum_live.dsp.harmony.evidence import gather_harmony, tuned_notes
from stratum_live.dsp.harmony.key import find_key
from stratum_live.dsp.harmony.notes import estimate_tuning
from stratum_live.dsp.kernel_cache import is_cached, mark_cached
from stratum_live.dsp.timebase import FPS, frame_time
from stratum_live.dsp.weights import load_weights
from stratum_live.dsp.whole.energy import rate_energy
from stratum_live.dsp.whole.loudness import STEPS_PER_SECOND, Loudness, LoudnessMeter
from stratum_live.dsp.whole.onsets import find_onsets
from stratum_live.dsp.whole.phrases import find_phrases
from stratum_live.dsp.whole.rhythm import find_rhythm
from stratum_live.dsp.whole.sections import find_sections
from stratum_live.dsp.whole.silence import find_silences
from stratum_live.errors import AudioError
from stratum_live.options.analysis import AnalysisOptions, OptionKeywords
from stratum_live.options.checks import check_duration, check_sample_rate
from stratum_live.results import Analysis, Curves, Onset


@dataclass(frozen=True, slots=True)
class Recording:
    """All that is kept of the audio after its one pass."""

    sample_rate: int
    channels: int
    faulty_samples: int
    features: Features
    loudness: Loudness
    waveform: Floats  # empty unless curves were asked for


def analyze(samples: ArrayLike, sample_rate: int, **options: Unpack[OptionKeywords]) -> Analysis:
    """Find tempo, beats, bars, key, chords and loudness in float or integer PCM.

    `samples` is (frames,) or (frames, channels). The keywords are the fields of `AnalysisOptions`.
    """
    chosen, rate = AnalysisOptions(**options), check_sample_rate(sample_rate)
    if not isinstance(samples, np.ndarray) or samples.ndim not in (1, 2):
        samples = as_frames(samples)
    check_duration(len(samples) / rate)
    # In slices, so that integer or double samples are never all converted at once.
    blocks = (samples[start : start + rate] for start in range(0, len(samples), rate))
    return interpret(measure(blocks, rate, chosen), chosen)


def analyze_blocks(
    blocks: Iterable[ArrayLike], sample_rate: int, **options: Unpack[OptionKeywords]
) -> Analysis:
    """As `analyze`, for audio that comes in blocks of any lengths and need not fit in memory."""
    chosen = AnalysisOptions(**options)
    return interpret(measure(blocks, sample_rate, chosen), chosen)


def measure(blocks: Iterable[ArrayLike], sample_rate: int, options: AnalysisOptions) -> Recording:
    """Run once through the audio. Of the options, only `channel_mode` and `curves` count."""
    rate = check_sample_rate(sample_rate)
    extractor, waveform, faults = FeatureExtractor(rate), [np.zeros((0, 2), np.float32)], 0
    meter, mixer, channels = LoudnessMeter(rate, 1), Mixer(options.channel_mode, 1), 1
    for second, chunk in enumerate(_seconds(blocks, rate)):
        check_duration(second + chunk.shape[1] / rate)
        if len(chunk) != channels:  # only the first chunk tells how many there are
            channels = len(chunk)
            meter, mixer = LoudnessMeter(rate, channels), Mixer(options.channel_mode, channels)
        faults += zero_invalid_samples(chunk)
        meter.push(chunk)
        mono = mixer.mix(chunk)
        if second == 0:
            offset = _dc_offset(mono[: rate // FPS])
        extractor.push(mono - offset)
        if options.curves:
            waveform.append(_outline(mono, rate))
    features, loudness = extractor.finish(), meter.finish()
    return Recording(rate, channels, faults, features, loudness, np.concatenate(waveform))


def interpret(recording: Recording, options: AnalysisOptions) -> Analysis:
    features, loudness = recording.features, recording.loudness
    gain_db = loudness.gain_db(options.normalization)
    # Too short or faint for a loudness, it still has a peak.
    silence_gain_db = loudness.gain_db("peak") if gain_db is None else gain_db
    rhythm = find_rhythm(
        features,
        min_bpm=options.min_bpm,
        max_bpm=options.max_bpm,
        method=options.method,
        tempo_method=options.tempo_method,
    )
    # After the rhythm, whose decoding is the peak of a long file's memory.
    tuning = estimate_tuning(features.pitch)
    harmony = gather_harmony(tuned_notes(features.pitch, tuning), load_weights("harmony"))
    tonality = find_key(harmony, tuning, profile=options.key_profile)
    warnings = [*(rhythm.warnings if rhythm else ["no beat was found"]), *tonality.warnings]
    if loudness.peak_db is None:
        warnings = ["the recording is silent"]
    if recording.faulty_samples:
        warnings.append(f"{recording.faulty_samples} invalid samples were taken for silence")

    analysis = Analysis(
        duration=features.duration,
        sample_rate=recording.sample_rate,
        channels=recording.channels,
        key=tonality.key,
        key_confidence=tonality.confidence,
        key_clarity=tonality.clarity,
        key_candidates=tonality.candidates,
        key_changes=tonality.changes,
        tuning_hz=tonality.tuning_hz,
        loudness_lufs=loudness.lufs,
        rms_db=loudness.rms_db,
        peak_db=loudness.peak_db,
        gain_db=gain_db,
        silences=find_silences(loudness.powers, silence_gain_db or 0.0, features.duration),
        onsets=_onsets(features) if options.onsets else None,
        warnings=tuple(warnings),
        energy=rate_energy(features.bands, rhythm.bpm if rhythm else None),
    )
    if rhythm:
        beats, beat_in_bar = np.array(rhythm.beats), np.array(rhythm.beat_in_bar)
        analysis = replace(
            analysis,
            bpm=rhythm.bpm,
            bpm_confidence=rhythm.bpm_confidence,
            bpm_candidates=rhythm.bpm_candidates,
            beats=rhythm.beats,
            beat_in_bar=rhythm.beat_in_bar,
            time_signature=rhythm.time_signature,
            segments=rhythm.segments,
            grid_stability=rhythm.grid_stability,
            grid_confidence=rhythm.grid_confidence,
            sections=find_sections(features.bands, beats, beat_in_bar),
            phrases=find_phrases(features, beats[beat_in_bar == 1]),
        )
    chords = find_chords(harmony.chords, features.duration, analysis.beats, analysis.beat_in_bar)
    analysis = replace(analysis, chords=chords)
    if options.curves:
        blank = np.zeros((0, 0), np.float32), np.zeros(0, np.float32)
        tempogram, tempi = (rhythm.tempogram, rhythm.tempogram_bpm) if rhythm else blank
        curves = Curves(recording.waveform, tempogram, tempi, harmony.chroma)
        analysis = replace(analysis, curves=curves)
    return analysis


def kernels_ready() -> bool:
    """Whether `warm_up` has left the compiled kernels on disk."""
    return is_cached("offline")


def warm_up() -> None:
    """Compile what the default analysis needs, by running it on a pulsing chord."""
    time = np.arange(80_000) / 8000
    pulses = np.sin(2 * np.pi * np.outer(time, (220, 277, 330))) * np.exp(time % 0.5 * -9)[:, None]
    analyze(pulses, 8000)
    mark_cached("offline")


def _seconds(blocks: Iterable[ArrayLike], rate: int) -> Iterator[Floats]:
    """Recut into chunks of one second, (channels, frames), so that block sizes cannot matter.

    Each is overwritten by the next.
    """
    chunk, filled = None, 0
    for block in map(as_frames, blocks):
        if chunk is None:
            chunk = np.empty((block.shape[1], rate), np.float32)
        if block.shape[1] != len(chunk):
            raise AudioError(f"a block has {block.shape[1]} channels, the first had {len(chunk)}")
        while len(block):
            piece, block = block[: rate - filled], block[rate - filled :]
            chunk[:, filled : filled + len(piece)] = piece.T
            filled += len(piece)
            if filled == rate:
                yield chunk
                filled = 0
    if chunk is not None and filled:
        yield chunk[:, :filled].copy()


def _dc_offset(opening: Floats) -> np.float32:
    """The offset of a recording that opens in silence, whose first sample would be a click."""
    return opening.mean() if abs(opening.mean()) > 3 * opening.std() else np.float32(0)


def _outline(samples: Floats, rate: int) -> Floats:
    """The lowest and highest sample of each step."""
    starts = np.arange(STEPS_PER_SECOND) * rate // STEPS_PER_SECOND
    starts = starts[starts < len(samples)]
    return np.stack([f.reduceat(samples, starts) for f in (np.minimum, np.maximum)], axis=1)


def _onsets(features: Features) -> tuple[Onset, ...]:
    onsets: dict[float, float] = {}
    for frame, confidence in find_onsets(features.bands):
        # A rise is measured between a frame and the one before.
        rough = min(max(frame_time(frame - 0.5), 0.0), features.duration)
        exact = snap_to_attack(features.attacks, len(features.attacks), rough)
        time = round(rough if math.isnan(exact) else exact, 4)
        onsets[time] = max(confidence, onsets.get(time, 0.0))
    return tuple(Onset(*onset) for onset in sorted(onsets.items()))
