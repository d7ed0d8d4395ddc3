import pytest
from hypothesis import given
from hypothesis import strategies as st

from stratum_live.errors import DeviceError
from stratum_live.io.midi.names import did_you_mean, find_port, stable_names
from stratum_live.system.posix import Linux
from stratum_live.system.windows import Windows

PLUGGED = ["Microsoft GS Wavetable Synth 0", "UM-ONE 1", "loopMIDI Port 2", "loopMIDI Port 1 3"]
UNPLUGGED = ["Microsoft GS Wavetable Synth 0", "loopMIDI Port 1", "loopMIDI Port 1 2"]
ALSA = ["Midi Through:Midi Through Port-0 14:0", "Sequencer:clock_in 128:0"]


def test_ports_are_chosen_by_part_of_their_name():
    ports = stable_names(["IAC Bus 1", "IAC Bus 10", "UM-ONE"], Linux())
    assert find_port(ports, "um-") == "UM-ONE"
    assert find_port(ports, "iac bus 1") == "IAC Bus 1"
    assert find_port(ports, "Digitakt") is None
    with pytest.raises(DeviceError, match="IAC Bus 1; IAC Bus 10"):
        find_port(ports, "IAC")


@pytest.mark.parametrize("name", ["loopMIDI Port", "loopMIDI Port 1"])
def test_a_windows_port_keeps_its_name_when_another_is_unplugged(name):
    before, after = (stable_names(names, Windows()) for names in (PLUGGED, UNPLUGGED))
    assert find_port(before, name) == find_port(after, name) == name
    assert (before[name], after[name]) in zip(PLUGGED[2:], UNPLUGGED[1:], strict=True)


def test_a_windows_name_may_still_be_given_with_its_index():
    assert find_port(stable_names(PLUGGED, Windows()), "um-one 1") == "UM-ONE"


def test_twins_on_windows_are_told_apart_by_their_index():
    twins = stable_names(["USB MIDI 1", "USB MIDI 2"], Windows())
    assert find_port(twins, "midi 2") == "USB MIDI 2"
    with pytest.raises(DeviceError, match="several"):
        find_port(twins, "usb")


@given(st.lists(st.text("ab 1ü", max_size=4), max_size=6))
def test_no_port_is_lost_to_another_of_the_same_name(names):
    listed = [f"{name} {index}" for index, name in enumerate(names)]
    assert sorted(stable_names(listed, Windows()).values()) == sorted(listed)


def test_our_own_virtual_port_is_not_taken_for_the_device():
    names = ["Stratum Live:nanoPAD 129:0", "Stratum Live-01:nanoPAD", *ALSA]
    assert list(stable_names(names, Linux()).values()) == ALSA


def test_an_alsa_port_keeps_its_name_when_its_address_changes():
    for address in ("24:0", "28:0"):
        listed = f"UM-ONE:UM-ONE MIDI 1 {address}"
        assert stable_names([listed], Linux()) == {"UM-ONE:UM-ONE MIDI 1": listed}


@pytest.mark.parametrize(
    ("wanted", "meant"),
    [("Seqeuncer", "Sequencer"), ("clock-in", "clock_in"), ("midi thru", "Midi Through")],
)
def test_a_near_miss_is_asked_about(wanted, meant):
    assert did_you_mean(ALSA, wanted) == f'; did you mean "{meant}"?'


@pytest.mark.parametrize("wanted", ["Lights", "Stratum", "x"])
def test_a_new_name_is_not_asked_about(wanted):
    assert did_you_mean(ALSA, wanted) == ""
