"""Functions in a helper process: their answers, their errors, and what they may do to it."""

import os
import re
import sys
import threading
from contextlib import closing

import pytest

from stratum_live.errors import DeviceError, SettingError
from stratum_live.io.helper import Channel, Helper

pytestmark = pytest.mark.slow


def behave_like_a_driver(channel):
    os.write(1, b"ALSA lib: unknown PCM\n")
    channel.send(os.read(0, 1))
    channel.send(next(channel.messages()))


def fail(_, error):
    raise error


def crash(_):
    os._exit(3)


def send_all(channel, messages):
    for message in messages:
        channel.send(message)
    channel.read_in_background().join()


@pytest.mark.parametrize("streams", [False, True])
def test_messages_of_any_size_come_whole_and_in_order(streams):
    messages = [bytes([size % 256]) * size for size in (1, 4096, 65532, 300_000, 2)]
    with closing(Helper(send_all, messages, streams=streams)) as helper:
        assert [helper.wait_for_message() for _ in messages] == messages
        assert helper.receive(0.01) is None


@pytest.mark.skipif(sys.platform == "win32", reason="needs pipes that do not block")
def test_a_full_pipe_refuses_a_message_at_once_and_garbles_none():
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as incoming, os.fdopen(writing, "wb") as outgoing:
        channel, messages = Channel(incoming, outgoing), [bytes([n]) * 12_288 for n in range(200)]
        count = next(n for n, message in enumerate(messages) if not channel.try_send(message))
        sender = threading.Thread(target=channel.send, args=(messages[count],))
        sender.start()
        assert [channel.receive() for _ in range(count + 1)] == messages[: count + 1]
        sender.join()
        assert channel.try_send("again") and channel.receive() == "again"


def test_a_driver_that_uses_stdin_and_stdout_meets_no_messages():
    with closing(Helper(behave_like_a_driver)) as helper:
        assert helper.wait_for_message() == b""
        helper.send("\r\n\x1a")
        assert helper.wait_for_message() == "\r\n\x1a"


@pytest.mark.parametrize(
    ("call", "kind", "words"),
    [
        ((fail, SettingError("no such rate")), SettingError, "no such rate"),
        ((fail, KeyError()), DeviceError, "KeyError"),
        ((crash,), DeviceError, "the driver stopped"),
    ],
)
@pytest.mark.parametrize("streams", [False, True])
def test_a_failure_is_raised_in_the_show(call, kind, words, streams):
    with closing(Helper(*call, streams=streams)) as helper, pytest.raises(kind, match=words):
        helper.wait_for_message()


def test_the_traceback_of_an_unexpected_error_is_logged(caplog):
    with closing(Helper(fail, KeyError("lost"))) as helper, pytest.raises(DeviceError):
        helper.wait_for_message()
    (record,) = caplog.records
    assert re.search(r"Traceback.*in fail\n.*KeyError: 'lost'", record.getMessage(), re.DOTALL)
