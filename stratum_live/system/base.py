"""The interface to the operating system, with the defaults that most systems share."""

import errno
import shlex
import socket
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

# Timeout of one wait for a key, which is how soon the reading thread notices that it should stop.
KEY_POLL_SECONDS = 0.25


class System:
    # Seconds by which a timed wait on a lock may overrun. `time.sleep` is not affected.
    wait_granularity = 0.0
    # RtMidi's names for the MIDI systems, in the order to try them.
    midi_apis: tuple[str, ...]
    has_virtual_midi_ports = True
    can_select_pipes = False
    # The module of `io/audio/system_audio/` that records what the computer plays.
    system_audio_driver: str
    portaudio_install_hint = "reinstall sounddevice"

    def console(self) -> AbstractContextManager[None]:
        """Switch the terminal to UTF-8 and ANSI escape codes while the block runs, if it can."""
        return nullcontext()

    def supports_ansi(self) -> bool:
        """Whether stdout, if it is a terminal, understands ANSI escape codes."""
        return True

    def key_reader(self) -> AbstractContextManager[Callable[[], str]]:
        """Gives a function that returns the keys pressed, as VT100 codes, or "" on a timeout.

        Raises OSError if there is no terminal. The function raises EOFError once it has closed.
        """
        raise NotImplementedError

    def on_console_close(self, stop: Callable[[], object]) -> AbstractContextManager[None]:
        """Call `stop` if the console window is closed, and delay the exit until the block ends.

        Only Windows needs this. Other systems send SIGHUP.
        """
        return nullcontext()

    def is_closed_pipe(self, error: OSError) -> bool:
        return isinstance(error, BrokenPipeError)

    def file_lock(
        self, path: Path, *, shared: bool = False, timeout: float = 2.0
    ) -> AbstractContextManager[bool]:
        """Hold an advisory lock on a file or folder. Gives False if it stayed taken for `timeout`.

        Where there are no such locks, it gives True. Windows needs none, as it refuses to delete
        or replace a file that another process has open.
        """
        return nullcontext(True)

    def legacy_encoding(self) -> str:
        """The likeliest encoding of a text file that is not Unicode."""
        return "cp1252"

    def detached_process_options(self) -> dict[str, Any]:
        """Options of `Popen` for a child that Ctrl-C and a closing terminal do not reach."""
        return {"start_new_session": True}

    def set_realtime_priority(self) -> None:
        """Raise the calling thread's priority if that is allowed. The thread must mostly sleep."""

    def describe_network_error(self, error: Exception) -> str:
        """The cause of a failure to send or connect, for the operator."""
        cause = getattr(error, "strerror", None) or str(error)
        is_absent = getattr(error, "errno", None) in (errno.EHOSTUNREACH, errno.EHOSTDOWN)
        return f"the host does not answer ({cause})" if is_absent else cause

    def enable_icmp_errors(self, udp: socket.socket) -> None:
        """Have a connected UDP socket report an unreachable host, if it does not by default."""

    def discard_icmp_errors(self, udp: socket.socket) -> None:
        """Call this regularly after `enable_icmp_errors`, to free what the system has queued."""

    def mdns_name(self) -> str:
        """The `.local` name under which the system announces this machine, if it runs mDNS."""
        return f"{socket.gethostname().partition('.')[0].lower()}.local"

    def command_line(self, words: Sequence[str]) -> str:
        """Join and quote arguments as a user would type them in this system's shell."""
        return shlex.join(words)

    def stable_midi_name(self, name: str) -> str:
        """A port's name without what changes when other devices come and go."""
        return name
