"""The soundcard source and its helper process, over a driver with chosen faults."""

import shutil
import sys
import time
from contextlib import closing

import pytest

from harness.waiting import ROOT, wait_until
from stratum_live.errors import DeviceError
from stratum_live.live.sources.device import DeviceSource

pytestmark = pytest.mark.slow


@pytest.fixture
def plug(tmp_path, monkeypatch):
    shutil.copy(ROOT / "harness/fussy_driver.py", tmp_path / "sounddevice.py")
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    (tmp_path / "plug").write_text("1")
    return tmp_path / "plug"


def next_block(source):
    return wait_until(lambda: source.read(0.5), "a block")


def test_a_device_that_opens_only_as_48_khz_with_8_channels_needs_no_flags(plug):
    before = time.perf_counter()
    with closing(DeviceSource(None, [], None)) as source:
        assert source.open() == 48000
        blocks = [next_block(source) for _ in range(4)]
    assert blocks[0].samples[0].tolist() == [1, 2, 3, 4, 5, 6, 7, 8]
    assert [block.after_overrun for block in blocks] == [False, False, True, False]
    assert before < blocks[0].stamp < blocks[3].stamp < time.perf_counter()


def test_a_device_that_falls_silent_is_reopened_by_name_under_another_index(plug):
    with closing(DeviceSource("djm", [3], None)) as source:
        source.open()
        assert next_block(source).samples[0].tolist() == [3]
        plug.unlink()
        wait_until(lambda: not source.read(0.5) and source.problem == "the device is gone", "loss")
        plug.write_text("3")
        block = next_block(source)
    assert (source.name, source.problem, block.is_first) == ("DJM (hw:3,0)", None, True)


@pytest.mark.parametrize(
    ("name", "channels", "words"),
    [
        ("djm", [9], "has no channel 9: it has 8"),
        ("xone", [], "no audio input is called 'xone'.*Webcam.*DJM"),
        ("webcam", [], r"cannot open Webcam \(Invalid sample rate"),
    ],
)
def test_a_device_that_cannot_be_opened_says_why(plug, name, channels, words):
    source = DeviceSource(name, channels, None)
    with closing(source), pytest.raises(DeviceError, match=words):
        source.open()


def test_a_device_that_is_not_plugged_in_yet_fails_with_a_hint_or_is_waited_for(plug):
    plug.unlink()
    source = DeviceSource("DJM", [], None)
    with closing(source), pytest.raises(DeviceError, match=r"Microphone.*--wait-for-device"):
        source.open()
    with closing(DeviceSource("DJM", [], None, waits=True)) as source:
        source.open()
        assert "no audio input is called 'DJM'" in source.problem
        plug.write_text("2")
        assert next_block(source).is_first
        assert (source.name, source.problem) == ("DJM (hw:2,0)", None)


def test_waiting_does_not_hide_a_mistake_that_plugging_cannot_mend(plug):
    source = DeviceSource("djm", [9], None, waits=True)
    with closing(source), pytest.raises(DeviceError, match="no channel 9"):
        source.open()
