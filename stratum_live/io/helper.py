"""Child processes that exchange pickled messages with this one, and can be killed and replaced.

`Helper` runs one function in such a process. PortAudio and RtMidi can hang for good once their
server has died, some calls while holding the GIL, and PortAudio sees new devices only in a new
process. So neither is ever loaded into the show's own process.
"""

import contextlib
import faulthandler
import logging
import os
import pickle
import queue
import select
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Mapping
from typing import IO, Any, cast

from stratum_live.errors import DeviceError, StratumError
from stratum_live.system import SYSTEM

# Long enough for a loaded machine to start Python and scan its devices.
START_TIMEOUT = 20.0
_CLEAN_UP_SECONDS = 2.0
_LENGTH_BYTES, _READ_BYTES = 4, 65536
_STOPPED = "the driver stopped"

_log = logging.getLogger("stratum_live")


class Channel:
    """One end of the pipes between the two processes."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._incoming, self._outgoing = incoming, outgoing
        self._unread = self._unsent = b""
        self._is_blocking = True

    def send(self, message: object) -> None:
        self._set_blocking(True)
        self._outgoing.write(self._unsent + _frame(message))
        self._outgoing.flush()
        self._unsent = b""

    def try_send(self, message: object) -> bool:
        """Send without ever waiting, which needs `SYSTEM.can_select_pipes`. False if it cannot.

        If only a part of the message fits in the pipe, the next `send` completes it.
        """
        if self._unsent:
            return False
        self._set_blocking(False)
        data = _frame(message)
        try:
            self._unsent = data[os.write(self._outgoing.fileno(), data) :]
        except OSError:
            return False
        return True

    def _set_blocking(self, on: bool) -> None:
        """The pipe is left in the mode last used, which saves two system calls for each block."""
        if on != self._is_blocking:
            os.set_blocking(self._outgoing.fileno(), on)
            self._is_blocking = on

    def receive(self, timeout: float | None = None) -> Any:
        """None if nothing comes in time, which needs `SYSTEM.can_select_pipes`. Raises EOFError."""
        while len(self._unread) < (
            end := _LENGTH_BYTES + int.from_bytes(self._unread[:_LENGTH_BYTES])
        ):
            if timeout is not None and not select.select([self._incoming], [], [], timeout)[0]:
                return None
            if not (data := os.read(self._incoming.fileno(), _READ_BYTES)):
                raise EOFError
            self._unread += data
        data, self._unread = self._unread[_LENGTH_BYTES:end], self._unread[end:]
        return pickle.loads(data)

    def messages(self) -> Iterator[Any]:
        """What the other end sends, until it closes or dies."""
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), self._incoming:
            while True:
                yield self.receive()

    def read_in_background(self, handle: Callable[[Any], object] | None = None) -> threading.Thread:
        """The thread ends when the other end closes."""

        def read() -> None:
            for message in self.messages():
                if handle:
                    handle(message)

        reader = threading.Thread(target=read, daemon=True)
        reader.start()
        return reader

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._outgoing.close()

    def close_incoming(self) -> None:
        self._incoming.close()


def _frame(message: object) -> bytes:
    data = pickle.dumps(message)
    return len(data).to_bytes(_LENGTH_BYTES) + data


def start_child(
    main: Callable[[], None], env: Mapping[str, str] | None = None, stderr: int | None = None
) -> tuple["subprocess.Popen[bytes]", Channel]:
    """Run `main`, which must call `parent_channel`, in a new Python with this one's import path."""
    search_path = os.pathsep.join(os.path.realpath(entry) for entry in sys.path)
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {main.__module__} import {main.__name__} as f; f()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=stderr,
        env={**os.environ, **(env or {}), "PYTHONPATH": search_path},
        # Ctrl-C must reach the parent alone, which then ends its children in order.
        **SYSTEM.detached_process_options(),
    )
    return process, Channel(cast(IO[bytes], process.stdout), cast(IO[bytes], process.stdin))


def parent_channel() -> Channel:
    """In a child, take over stdin and stdout for the messages to and from its parent."""
    # Not sys.stdin, because a thread that waits in its buffer keeps Python from exiting.
    channel = Channel(os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb"))
    # Drivers print to stdout, which must carry nothing but messages.
    os.dup2(2, 1)
    # On Windows, a library that inspects stdin as it loads would hang while a thread reads it.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    return channel


class _UnexpectedError(DeviceError):
    """Stands for an exception in a child that was not a StratumError."""

    traceback = ""
    log_level = logging.ERROR


class Helper:
    """Calls `function(channel, *arguments)` in a new process.

    The function must leave the closing of drivers to `atexit`, where a hang does no harm.
    Set `streams` for a child that sends audio: `receive` then reads the pipe itself, which saves
    waking a background thread for each message.
    """

    def __init__(
        self, function: Callable[..., None], *arguments: object, streams: bool = False
    ) -> None:
        self._process, self._channel = start_child(serve, stderr=subprocess.DEVNULL)
        self._received: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._is_exiting = False
        self._collector = threading.Thread(target=self._collect, name="stratum-helper", daemon=True)
        self._is_direct = streams and SYSTEM.can_select_pipes
        if not self._is_direct:
            self._collector.start()
        self.send((function, arguments))

    def send(self, message: object) -> None:
        # If the child has ended, `receive` says why, which is worth more than "broken pipe".
        with contextlib.suppress(OSError):
            self._channel.send(message)

    def receive(self, timeout: float) -> Any:
        """The next message, or None if there is none in time. Raises what the child raised."""
        try:
            source = self._channel.receive if self._is_direct else self._received.get
            message = source(timeout=timeout)
        except queue.Empty:
            return None
        except (EOFError, OSError, pickle.UnpicklingError):
            message = DeviceError(_STOPPED)
        if isinstance(message, _UnexpectedError):
            _log.log(message.log_level, "a helper process failed:\n%s", message.traceback)
        if isinstance(message, StratumError):
            self._is_exiting = True
            raise message
        return message

    def wait_for_message(self) -> Any:
        """The next message. It allows time for the child to start, and then raises DeviceError."""
        if (message := self.receive(START_TIMEOUT)) is None:
            raise DeviceError("the driver does not answer: restart the audio server")
        return message

    def close(self, grace: float = 0.4) -> None:
        """Ask the child to end, and kill it if it has not begun to within `grace` seconds."""
        self._channel.close()
        if self._is_direct:  # A child that is stuck on a full pipe could not end.
            self._is_direct = False
            self._collector.start()
        try:
            self._process.wait(grace)
        except subprocess.TimeoutExpired:
            # Killing a JACK client that could have closed cleanly causes an xrun in the server.
            if not self._is_exiting:
                self._process.kill()

    def _collect(self) -> None:
        for message in self._channel.messages():
            self._is_exiting |= isinstance(message, StratumError)
            self._received.put(message)
        self._is_exiting = True
        self._received.put(DeviceError(_STOPPED))
        self._process.wait()


def ask(function: Callable[..., None], *arguments: object) -> Any:
    """The one message that `function` sends from a process of its own."""
    with contextlib.closing(Helper(function, *arguments)) as helper:
        answer = helper.wait_for_message()
        # It has done its work, and its own watchdog will end it if it hangs.
        helper._is_exiting = True
        return answer


def serve() -> None:
    """The main function of a `Helper`'s process."""
    channel = parent_channel()
    function, arguments = channel.receive()
    failure = None
    try:
        function(channel, *arguments)
    except StratumError as error:
        failure = error
    except Exception as error:  # Nobody reads this process's stderr, so the parent logs it.
        failure = _UnexpectedError(str(error) or type(error).__name__)
        failure.traceback = traceback.format_exc()
        if isinstance(error, OSError):  # A device has gone, which is retried every second.
            failure.log_level = logging.INFO
    # This watchdog needs no GIL, so it ends even a clean-up that hangs holding it.
    faulthandler.dump_traceback_later(_CLEAN_UP_SECONDS, exit=True)
    if failure:
        channel.send(failure)
    channel.close()
