"""Leads a second Link peer, and prints what that peer saw. Run it in a private network only."""

import json
import time

import link

from stratum_live.io.outputs.link import LinkOutput
from stratum_live.io.outputs.output import Pulse
from tests.rig.network.namespace import assert_private
from tests.rig.waiting import wait_until

BPM, PERIOD = 200, 0.3


def tempo(peer):
    return peer.captureSessionState().tempo()


def lead(output, peer, start, counts):
    """Each pulse waits until the peer has heard of it, so that a loaded machine changes nothing."""
    tempi = []
    for count in counts:
        at = start + count * PERIOD
        time.sleep(max(0, at - output.clock()))
        output.send_pulse(Pulse(at, BPM, PERIOD, count, 4, 1.0, steady_beats=99, jumped=False))
        wait_until(lambda at=at: agree(peer, output._link, at), "the peer to follow", 60)
        tempi.append(tempo(peer))
    error = beats_apart(phase(peer, at + PERIOD), count + 1)
    return {"tempi": [min(tempi), max(tempi)], "bar_error_beats": error}


def phase(peer, at):
    return peer.captureSessionState().phaseAtTime(round(at * 1e6), 4)


def beats_apart(one, other):
    return (one - other + 2) % 4 - 2


def agree(one, other, at):
    is_same_tempo = abs(tempo(one) - tempo(other)) < 0.005
    return is_same_tempo and abs(beats_apart(phase(one, at), phase(other, at))) < 0.1


def main():
    assert_private()
    peer = link.Link(97)
    peer.enabled = True
    # Link lets the older of two sessions win, if it is older by half a second.
    time.sleep(1.5)
    output = LinkOutput(clock=lambda: peer.clock().micros() / 1e6)
    output.open()
    wait_until(lambda: output.check() or output.detail == "1 peer", "the peers to meet")
    wait_until(lambda: agree(peer, output._link, output.clock()), "one session")
    seen = {"detail": output.detail, "joined": tempo(peer)}
    start = output.clock()
    seen["locked"] = lead(output, peer, start, range(4))
    seen["small error"] = lead(output, peer, start - 0.02, range(5, 13))
    seen["jump"] = lead(output, peer, start + 0.4, range(14, 18))
    output.close()
    print(json.dumps(seen))


if __name__ == "__main__":
    main()
