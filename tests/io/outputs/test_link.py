import pytest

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
        assert seen[stage]["bpm"] == pytest.approx(200, abs=0.5), stage
        assert abs(seen[stage]["bar_error_beats"]) < 0.025, stage
    assert seen["small error"]["fastest"] > 200.5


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
