from stratum_live.io.audio.devices import WASAPI, AudioDevice, choose_device
from stratum_live.live.config import ShowConfig
from stratum_live.panel.choices import describe_forms, describe_inputs


def devices(*pairs):
    return [AudioDevice(n, name, system, 2, 48000) for n, (name, system) in enumerate(pairs)]


def chosen(listed):
    return [choose_device(listed, each["device"]).index for each in describe_inputs(listed)]


def test_a_device_that_windows_lists_three_times_is_offered_once():
    listed = devices(*[("Line (DJM)", each) for each in ("MME", "Windows DirectSound", WASAPI)])
    assert chosen(listed) == [2]
    assert describe_inputs(listed)[0]["device"] == "Line (DJM)"


def test_twins_and_a_name_inside_another_can_each_be_chosen():
    listed = devices(("USB", "ALSA"), ("USB Mic", "ALSA"), ("Twin", "ALSA"), ("Twin", "ALSA"))
    assert chosen(listed) == [0, 1, 2, 3]


def test_the_show_files_own_templates_are_offered_beside_the_presets():
    templates = {"mine": {"port": 5, "send": [{"on": "beat", "address": "/go"}]}}
    menu = {
        each["title"]: each for each in describe_forms(ShowConfig(templates=templates))["outputs"]
    }
    assert [menu[name]["example"] for name in ("mine", "Resolume")] == [
        "127.0.0.1:5",
        "127.0.0.1:7000",
    ]
    assert list(menu["mine"]["options"]) == ["prefix", "number"]
    assert menu["Art-Net"]["options"]["channel"]["max"] == 501
