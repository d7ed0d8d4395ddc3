import numpy as np
import pytest

from harness.network.namespace import run_session
from harness.replay import ScriptedShow
from harness.simulation import Clock, timed_beats
from stratum_live.io.outputs.link_session import LinkSession


def led(events, link=True):
    return ScriptedShow(link=link).play(events).close()


def errors(show, events):
    """How far the session's place in the bar is from each beat's, in seconds."""
    beats, bpm = show.link_at(np.array([timed.at for timed in events]))
    places = [timed.event.beat_in_bar - 1 for timed in events]
    return ((beats - places + 2) % 4 - 2) * 60 / bpm


@pytest.mark.slow
def test_a_real_peer_keeps_its_tempo_until_the_lock_and_then_follows():
    seen = run_session("link_session", modules=("link",))
    assert seen["detail"] == "1 peer"
    assert seen["joined"] == pytest.approx(97, abs=0.01)
    for stage in ("locked", "small error", "jump", "moved by the peer"):
        assert seen[stage]["tempo"] == pytest.approx(200, abs=0.5), stage
        assert abs(seen[stage]["bar_error_beats"]) < 0.025, stage


def test_a_steady_tempo_is_set_once():
    events = timed_beats(64, 124, first_beat=3)
    show = led(events)
    assert show.link()[2].tolist() == [124]
    assert np.abs(errors(show, events)).max() < 1e-5


@pytest.mark.parametrize(("shift", "beats"), [(0.005, 2), (-0.01, 3), (0.02, 3), (-0.1, 7)])
def test_a_lasting_shift_is_followed_by_tempo_alone(shift, beats):
    after = timed_beats(40, start=1005 + shift)
    show = led(timed_beats(8) + after)
    assert np.abs(errors(show, after[beats:])).max() < 0.001
    assert len(show.link_jumps()) == 0
    assert show.link()[2][-1] == pytest.approx(120, abs=0.02)


def test_a_soundcards_drift_is_followed_with_no_jump():
    events = timed_beats(600, 124)
    for count, timed in enumerate(events):
        timed.at += count * 60 / 124 * 200e-6
    show = led(events)
    assert np.abs(errors(show, events)).max() < 0.001
    assert np.abs(show.link()[2] - 124).max() < 0.04
    assert len(show.link_jumps()) == 0


def test_a_count_that_has_moved_for_good_is_one_jump_which_is_logged():
    moved = timed_beats(24, start=1011, first_beat=4)
    show = led(timed_beats(20) + moved)
    assert show.link_jumps() == pytest.approx([moved[13].at])
    assert np.abs(errors(show, moved[13:])).max() < 1e-5
    assert show.log == ["Link jumped by -1.00 beats, to another count"]


@pytest.mark.parametrize(("music", "bpm"), [(60, 30), (40, 40), (81, 20.25), (100, 25)])
def test_a_quarter_of_a_slow_tempo_is_doubled_and_never_jumps(music, bpm):
    show = led(timed_beats(24, music), link="multiple=0.25")
    assert show.link()[2].tolist() == [bpm]


def test_a_tempo_that_wavers_round_links_lowest_is_doubled_only_once():
    events = [
        timed_beats(1, (79.8, 80.6)[n % 2], 1001 + n * 60 / 80.2, n + 1)[0] for n in range(24)
    ]
    show = led(events, link="multiple=0.25")
    assert show.link()[2] == pytest.approx(40, rel=0.025)
    assert len(show.link_jumps()) == 0


def test_a_thread_that_is_held_up_between_the_two_clocks_moves_nothing(monkeypatch):
    link, clock, hold_ups = pytest.importorskip("link"), Clock(), [0, 0, 0.1, 0, 0, 0]

    class LonePeer:
        """Link's own timeline, with no network, on a clock that is slow to read."""

        state = link.Link(120).captureSessionState()

        def clock(self):
            return self

        def micros(self):
            reading = round(clock.now * 1e6)
            clock.now += hold_ups.pop()
            return reading

        def captureSessionState(self):
            return self.state

        def commitSessionState(self, state):
            self.state = state

    monkeypatch.setattr(link, "Link", lambda _: LonePeer())
    session = LinkSession(clock)
    session.open()
    session.write(1000, 120, 0, 4)
    assert session.read(1000.5, 4) == pytest.approx((1, 120), abs=1e-3)
