import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stratum_live.io.outputs.link import LinkOutput
from stratum_live.io.outputs.output import Pulse
from tests.rig.network.namespace import run_session
from tests.rig.simulation import Clock


class LoneSession:
    """Link's own timeline, without the thread that rewrites it as peers come and go."""

    def __init__(self):
        self._state = pytest.importorskip("link").Link(120).captureSessionState()
        self.time = Clock()
        self.hold_ups = []

    def clock(self):
        return self

    def micros(self):
        reading = round(self.time.now * 1e6)
        self.time.now += self.hold_ups.pop() if self.hold_ups else 0
        return reading

    def captureSessionState(self):
        return self._state

    def commitSessionState(self, state):
        self._state = state


def lead(session, tempi):
    """The largest jump of the session's phase after the first pulse, in beats."""
    output, jumps = LinkOutput(clock=session.time), []
    output._link, at = session, session.time.now
    for count, bpm in enumerate(tempi):
        session.time.now, micros = at, round(at * 1e6)
        before = session.captureSessionState().phaseAtTime(micros, 4)
        output.send_pulse(Pulse(at, bpm, 60 / bpm, count, 4, 1.0, steady_beats=99, jumped=False))
        after = session.captureSessionState().phaseAtTime(micros, 4)
        jumps.append(abs((after - before + 2) % 4 - 2))
        at += 60 / bpm
    return max(jumps[1:])


@pytest.mark.slow
def test_a_real_peer_keeps_its_tempo_until_the_lock_and_then_follows():
    seen = run_session("link_session", modules=("link",))
    assert seen["detail"] == "1 peer"
    assert seen["joined"] == pytest.approx(97, abs=0.01)
    for stage in ("locked", "small error", "jump"):
        assert seen[stage]["tempi"] == pytest.approx([200, 200], abs=0.07), stage
        assert abs(seen[stage]["bar_error_beats"]) < 0.025, stage


def follow(lateness, tempi):
    """After each pulse: the session's tempo, and its place in the bar less ours, in seconds."""
    session, tempi = LoneSession(), np.broadcast_to(tempi, len(lateness))
    output, seen = LinkOutput(clock=session.time), []
    output._link = session
    for count, at in enumerate(1001 + np.cumsum(60 / tempi) - 60 / tempi + lateness):
        bpm, session.time.now = tempi[count], at
        output.send_pulse(Pulse(at, bpm, 60 / bpm, count, 4, 1.0, steady_beats=99, jumped=False))
        state = session.captureSessionState()
        beats = (state.phaseAtTime(round(at * 1e6), 4) - count + 2) % 4 - 2
        seen.append((state.tempo(), beats * 60 / bpm))
    return np.array(seen).T


@given(st.integers(0, 1000), st.floats(0, 0.03))
def test_beats_that_a_busy_machine_jitters_leave_the_peers_tempo_steady(seed, jitter):
    tempi, _ = follow(np.random.default_rng(seed).normal(0, jitter, 64), 124)
    assert np.abs(tempi - 124).max() < 0.04


@pytest.mark.parametrize(("shift", "beats"), [(0.005, 22), (-0.01, 11), (0.02, 4), (-0.1, 0)])
def test_a_lasting_shift_is_followed_the_sooner_the_larger_it_is(shift, beats):
    tempi, errors = follow(np.r_[np.zeros(8), np.full(40, shift)], 124)
    assert np.abs(errors[8 + beats :]).max() < 0.0021
    assert np.abs(tempi - 124).max() < 0.04


def test_a_soundcards_drift_is_followed_with_no_jump():
    tempi, errors = follow(np.arange(600) * 60 / 124 * 200e-6, 124)
    assert np.abs(errors).max() < 0.0025
    assert np.abs(np.diff(errors)).max() < 0.0003
    assert np.abs(tempi - 124).max() < 0.04


def test_a_band_that_wavers_is_followed_within_the_range_of_its_own_tempo():
    band = 124 + np.sin(np.arange(64) / 2)
    tempi, errors = follow(0.005 * np.cos(np.arange(64) / 3), band)
    assert 122.96 < tempi.min() < tempi.max() < 125.04
    assert np.abs(errors).max() < 0.01


@pytest.mark.parametrize(
    ("music", "bpm"), [([60], 30), ([40], 40), ([79.8, 80.6], 40), ([100], 25)], ids=str
)
def test_a_quarter_of_a_slow_tempo_is_doubled_and_never_jumps(music, bpm):
    session = LoneSession()
    assert lead(session, [each / 4 for each in music * 24]) < 0.001
    assert session.captureSessionState().tempo() == pytest.approx(bpm, rel=0.025)


def test_a_thread_that_is_held_up_between_the_two_clocks_moves_nothing():
    session = LoneSession()
    session.hold_ups = [0, 0, 0.1, 0, 0, 0]
    assert lead(session, [120, 120]) < 0.001
    assert session.captureSessionState().tempo() == pytest.approx(120)
