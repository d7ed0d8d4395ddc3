import json
import socket
from contextlib import closing

import pytest

from harness.simulation import Clock, play_events, timed_beats
from harness.waiting import wait_until
from stratum_live.errors import DeviceError
from stratum_live.io.outputs.os2l import Os2lConfig
from stratum_live.io.outputs.ports import Ports


@pytest.fixture
def connected():
    with socket.create_server(("127.0.0.1", 0)) as server:
        output = Os2lConfig(address=server.getsockname()[1]).build(Ports(Clock()))
        output.open()
        with closing(output), server.accept()[0] as peer:
            yield output, peer


def beats_heard(connected, events):
    output, peer = connected
    play_events(output.clock, output, events)
    output.close()
    with peer.makefile() as stream:
        # QLC+ cuts the stream at each closing brace.
        return [json.loads(piece + "}") for piece in stream.read().split("}")[:-1]]


def test_positions_count_on_and_flag_a_jump(connected):
    beats = beats_heard(connected, timed_beats(4, first_beat=3) + timed_beats(2, start=1003))
    assert beats[1] == {"evt": "beat", "change": False, "pos": 3, "bpm": 120, "strength": 0.9}
    assert [beat["pos"] for beat in beats] == [2, 3, 4, 5, 8, 9]
    assert [beat["change"] for beat in beats] == [True, False, False, False, True, False]


def test_a_waltz_keeps_its_downbeats_on_multiples_of_four(connected):
    beats = beats_heard(connected, timed_beats(7, beats_per_bar=3))
    assert [beat["pos"] for beat in beats] == [0, 1, 2, 4, 5, 6, 8]


def test_feedback_is_passed_over_and_a_hang_up_is_noticed(connected):
    output, peer = connected
    peer.sendall(b'{"evt":"feedback","name":"fog","state":"on"}')
    output.check()
    peer.close()
    with pytest.raises(DeviceError, match="hung up"):
        wait_until(output.check, "the hang-up")
