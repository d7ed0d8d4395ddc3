"""Linux and macOS."""

import ctypes
import errno
import os
import platform
import select
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from stratum_live.system.base import KEY_POLL_SECONDS, System

_QOS_CLASS_USER_INTERACTIVE = 0x21
_LOCK_POLL_SECONDS = 0.005
# Linux's socket options, which Python names only from 3.14.
_IP_RECVERR, _IPV6_RECVERR = 11, 25
# From this version, macOS fails sends with EHOSTUNREACH until a program has Local Network access.
_LOCAL_NETWORK_PRIVACY_MACOS = 15


class Posix(System):
    can_select_pipes = True

    @contextmanager
    def key_reader(self) -> Iterator[Callable[[], str]]:
        import termios
        import tty

        # Keys come from the terminal itself where stdin carries audio.
        terminal = os.dup(0) if os.isatty(0) else os.open("/dev/tty", os.O_RDONLY)

        def read() -> str:
            if not select.select([terminal], [], [], KEY_POLL_SECONDS)[0]:
                return ""
            if not (data := os.read(terminal, 256)):
                raise EOFError
            return data.decode(errors="ignore")

        with ExitStack() as restore:
            restore.callback(os.close, terminal)
            if _is_in_background(terminal):
                raise OSError("a background job is suspended if it changes the terminal's mode")
            restore.enter_context(suppress(termios.error))
            restore.callback(
                termios.tcsetattr, terminal, termios.TCSANOW, termios.tcgetattr(terminal)
            )
            tty.setcbreak(terminal, termios.TCSANOW)
            # A stray Ctrl-S, Ctrl-Z or, on macOS, Ctrl-Y must not freeze a show.
            mode = termios.tcgetattr(terminal)
            mode[tty.IFLAG] &= ~termios.IXON
            mode[tty.CC][termios.VSUSP] = os.fpathconf(terminal, "PC_VDISABLE")
            mode[tty.LFLAG] &= ~termios.IEXTEN
            termios.tcsetattr(terminal, termios.TCSANOW, mode)
            yield read

    @contextmanager
    def file_lock(
        self, path: Path, *, shared: bool = False, timeout: float = 2.0
    ) -> Iterator[bool]:
        import fcntl

        deadline, is_free = time.monotonic() + timeout, True
        with ExitStack() as stack:
            with suppress(OSError):  # some network file systems have no locks
                descriptor = os.open(path, os.O_RDONLY)
                stack.callback(os.close, descriptor)
                # Polled, because the holder may be suspended for any length of time.
                while is_free:
                    try:
                        kind = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
                        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
                        break
                    except BlockingIOError:
                        is_free = time.monotonic() < deadline
                        time.sleep(_LOCK_POLL_SECONDS)
            yield is_free


class Linux(Posix):
    midi_apis = ("LINUX_ALSA", "UNIX_JACK")
    system_audio_driver = "pulse"
    portaudio_install_hint = (
        "install it with `sudo apt install libportaudio2` (Fedora and Arch call it portaudio)"
    )

    def set_realtime_priority(self) -> None:
        # The lowest real-time priority, and so below any audio server. It needs an rtprio limit.
        if sys.platform == "linux":
            with suppress(OSError):
                os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(1))

    def enable_icmp_errors(self, udp: socket.socket) -> None:
        if udp.family == socket.AF_INET:
            udp.setsockopt(socket.IPPROTO_IP, _IP_RECVERR, 1)
        else:
            udp.setsockopt(socket.IPPROTO_IPV6, _IPV6_RECVERR, 1)

    def discard_icmp_errors(self, udp: socket.socket) -> None:
        if sys.platform == "linux":
            with suppress(BlockingIOError):
                while True:
                    udp.recv(1, socket.MSG_ERRQUEUE)


class MacOS(Posix):
    midi_apis = ("MACOSX_CORE",)
    system_audio_driver = "process_tap"

    def set_realtime_priority(self) -> None:
        # macOS delays the timers of threads in lower QoS classes (timer coalescing).
        ctypes.CDLL(None).pthread_set_qos_class_self_np(_QOS_CLASS_USER_INTERACTIVE, 0)

    def mdns_name(self) -> str:
        # The host name may come from DHCP, and differ from the name that Bonjour announces.
        command = ["/usr/sbin/scutil", "--get", "LocalHostName"]
        with suppress(OSError, subprocess.SubprocessError):
            name = subprocess.check_output(command, stderr=subprocess.DEVNULL, text=True, timeout=2)
            return f"{name.strip().lower()}.local"
        return super().mdns_name()

    def describe_network_error(self, error: Exception) -> str:
        cause = super().describe_network_error(error)
        if getattr(error, "errno", None) != errno.EHOSTUNREACH:
            return cause
        if int(platform.mac_ver()[0].partition(".")[0] or 0) < _LOCAL_NETWORK_PRIVACY_MACOS:
            return cause
        return (
            f"{cause}: allow Local Network for the app that runs Stratum Live,"
            " in System Settings > Privacy & Security"
        )


def _is_in_background(terminal: int) -> bool:
    try:
        return os.tcgetpgrp(terminal) != os.getpgrp()
    except OSError:  # Job control applies only to the controlling terminal, and this is another.
        return False
