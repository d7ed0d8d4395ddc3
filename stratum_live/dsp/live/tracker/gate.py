"""A gate with hysteresis that is open while there is music with a beat."""

from stratum_live.dsp.compiled import Record, subkernel
from stratum_live.dsp.live.features.observation import Observation
from stratum_live.dsp.live.transitions import (
    CERTAIN_BEAT,
    NO_BEAT,
    POSSIBLE_BEAT,
    PROBABLE_BEAT,
    SILENCE,
)
from stratum_live.dsp.timebase import FPS

# The probability of music at which the gate opens and closes, and its smoothing time.
_OPEN, _CLOSE = 0.7, 0.3
_SMOOTHING_SECONDS = 0.3
# Silence closes the gate once it has outlasted this many beats, which a metronome's gaps do not.
_SILENT_BEATS = 1.3
# Silence this long is no signal.
_NO_SIGNAL_SECONDS = 1.5
# A beat is probable once the gate has been open for the first time, and certain after the second.
# Shorter locks sooner, and on more sounds that are not music.
_PROBABLE_SECONDS, _CERTAIN_SECONDS = 1.2, 1.6

# The flux deviation that hum and noise stay under.
_NOISE_DEVIATION = 0.027
# The tempogram strength that hum and noise never reach, and a metronome always does.
_CLEAR_PULSE = 0.12
# The tonality and the tempogram strength that speech stays under.
_SPEECH_TONALITY, _PULSE_OF_SPEECH = 0.3, 0.14
# Below this tonality, beats start only once the probability of music is this high.
_CLEAR_TONALITY, _SURE_OF_MUSIC = 0.36, 0.93


class Gate(Record):
    probability: float  # of music with a beat
    silent_frames: int
    open_frames: int  # 0 while closed


@subkernel
def _has_played_notes(observation: Observation) -> bool:
    """Whether the sound is tonal, unlike speech, and has onsets, unlike hum."""
    return observation.tonality > _SPEECH_TONALITY and observation.flux_deviation > _NOISE_DEVIATION


@subkernel
def _may_be_noise(gate: Gate, observation: Observation, pulse_strength: float) -> bool:
    """Whether it may be hum, speech or applause, whose start the network can take for music."""
    if gate.probability < (_SURE_OF_MUSIC if observation.tonality < _CLEAR_TONALITY else _OPEN):
        return True
    return pulse_strength < _PULSE_OF_SPEECH and not _has_played_notes(observation)


@subkernel
def is_music_by_signal(
    gate: Gate, observation: Observation, pulse_strength: float, seconds_heard: float
) -> bool:
    """Whether there is music, judged without the network."""
    if _has_played_notes(observation):
        return pulse_strength > 0
    # Noise scores higher in a tempogram that has heard little.
    return pulse_strength > _CLEAR_PULSE * (0.5 if gate.open_frames else 1 + 1 / seconds_heard)


@subkernel
def update_gate(gate: Gate, probability: float, is_silent: bool, period_frames: float) -> None:
    gate.silent_frames = gate.silent_frames + 1 if is_silent else 0
    gate.probability += (probability - gate.probability) / (_SMOOTHING_SECONDS * FPS)
    if gate.silent_frames > _SILENT_BEATS * period_frames:
        gate.probability = 0.0
    is_open = gate.probability > (_CLOSE if gate.open_frames else _OPEN)
    gate.open_frames = gate.open_frames + 1 if is_open else 0


@subkernel
def seed_silence(gate: Gate, silent_frames: int) -> None:
    """Tell a new gate how long the input has been silent."""
    gate.silent_frames = silent_frames


@subkernel
def closed_gate_event(gate: Gate, stream_frames: int) -> int:
    """SILENCE or NO_BEAT. A stream that starts in silence has no signal from its first frame."""
    is_silent = gate.silent_frames >= min(_NO_SIGNAL_SECONDS * FPS, stream_frames)
    return SILENCE if is_silent else NO_BEAT


@subkernel
def open_gate_event(
    gate: Gate, observation: Observation, pulse_strength: float, has_beats: bool
) -> int:
    """POSSIBLE_BEAT, PROBABLE_BEAT or CERTAIN_BEAT."""
    # The start of a held sound opens the gate for a moment, but brings no run of beats.
    has_lasted = gate.open_frames > _CERTAIN_SECONDS * FPS * (1 if has_beats else 2)
    if has_lasted and not _may_be_noise(gate, observation, pulse_strength):
        return CERTAIN_BEAT
    return PROBABLE_BEAT if gate.open_frames > _PROBABLE_SECONDS * FPS else POSSIBLE_BEAT
