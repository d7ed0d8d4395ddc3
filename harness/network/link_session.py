"""Leads a second Link peer, and prints what that peer saw. Run it in a private network only."""

import json
import time

import link

from harness.network.namespace import assert_private
from harness.simulation import timed_beats
from harness.waiting import wait_until
from stratum_live.events import Forecast
from stratum_live.io.outputs.link import LinkConfig
from stratum_live.io.outputs.output import TimedEvent
from stratum_live.io.outputs.ports import Ports

BPM, PERIOD = 200, 0.3


def tempo(peer):
    return peer.captureSessionState().tempo()


def lead(output, peer, start, counts, *, is_new_grid=False):
    """Each beat waits until the peer has heard of it, so that a loaded machine changes nothing."""
    for count in counts:
        (timed,) = timed_beats(1, BPM, start + count * PERIOD, count + 1)
        time.sleep(max(0, timed.at - output.clock()))
        output.receive(timed)
        is_first = is_new_grid and count == counts[0]
        output.receive(TimedEvent(Forecast(0, PERIOD, 1.0, is_first), timed.at))
        output.timers.run_due(output.clock())
        wait_until(lambda: agrees(peer, output), "the peer to follow", 60)
    error = beats_apart(phase(peer, timed.at + PERIOD), count + 1)
    return {"tempo": tempo(peer), "bar_error_beats": error}


def phase(peer, at):
    return peer.captureSessionState().phaseAtTime(round(at * 1e6), 4)


def beats_apart(one, other):
    return (one - other + 2) % 4 - 2


def agrees(peer, output):
    timeline, now = output.follower.timeline, output.clock()
    is_same_tempo = abs(tempo(peer) - 60 / timeline.period) < 0.005
    return is_same_tempo and abs(beats_apart(phase(peer, now), timeline.position_at(now))) < 0.1


def main():
    assert_private()
    peer = link.Link(97)
    peer.enabled = True
    # Link lets the older of two sessions win, if it is older by half a second.
    time.sleep(1.5)
    output = LinkConfig().build(Ports(lambda: peer.clock().micros() / 1e6))
    output.open()
    wait_until(lambda: output.check() or output.detail == "1 peer", "the peers to meet")
    wait_until(
        lambda: abs(output.session.read(output.clock(), 4)[1] - tempo(peer)) < 0.005, "one session"
    )
    seen = {"detail": output.detail, "joined": tempo(peer)}
    start = output.clock()
    seen["locked"] = lead(output, peer, start, range(4))
    seen["small error"] = lead(output, peer, start - 0.02, range(4, 12))
    seen["jump"] = lead(output, peer, start + 0.4, range(12, 16), is_new_grid=True)
    state = peer.captureSessionState()
    state.setTempo(150, peer.clock().micros())
    peer.commitSessionState(state)
    wait_until(
        lambda: output.session.read(output.clock(), 4)[1] < 151, "the peer's tempo to arrive"
    )
    seen["moved by the peer"] = lead(output, peer, start + 0.4, range(20, 24))
    output.close()
    print(json.dumps(seen))


if __name__ == "__main__":
    main()
