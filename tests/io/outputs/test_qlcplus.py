import pytest

from harness.network.namespace import run_session
from harness.network.qlcplus_session import BEATS, START_CHANNEL

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def seen():
    """The session also waits for QLC+ to go dark on mute and on exit, and fails if it does not."""
    return run_session("qlcplus_session", programs=("qlcplus",))


@pytest.mark.parametrize("route", ["osc", "sacn", "sacn multicast", "artnet"])
def test_each_beat_steps_a_cue_list_once(seen, route):
    assert seen[route]["steps"] == BEATS


def test_each_os2l_beat_is_taken(seen):
    assert seen["os2l"]["beats"] == BEATS


@pytest.mark.parametrize("route", ["sacn", "sacn multicast", "artnet"])
def test_the_channels_arrive_where_the_manual_says(seen, route):
    lit = {int(n) - START_CHANNEL + 1: value for n, value in seen[route]["channels"].items()}
    assert lit == {5: 255, 6: 204, 7: 255, 8: 153, 9: 51, 10: 128, 11: 1, 12: 3}
