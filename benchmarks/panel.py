"""The effect of open panel pages on a show's MIDI timing and memory.

One show runs through JACK. Intervals with no page alternate with intervals with six, so that
changes in the machine's load affect both equally. Five pages request frames as often as a browser
does, without drawing them. The sixth requests frames and never reads them.

High percentiles depend on few ticks, so each ratio has a bootstrap confidence interval.
"""

import argparse
import json
import socket
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import psutil
from websockets.client import ClientProtocol
from websockets.uri import parse_uri

from benchmarks.stamped_midi import FOLDER_VARIABLE
from harness.music import groove
from harness.osc import free_port
from harness.panel.client import page_at
from harness.panel.program import serving
from harness.servers import Jack
from harness.waiting import ROOT, wait_until

PAGES = 5
FRAME_SECONDS = 0.08
BACKEND = "benchmarks.stamped_midi"
PERCENTILES = (50, 90, 99)


class StalledPage:
    """A client that requests frames and never reads them. It reconnects when it is dropped."""

    def __init__(self, url):
        self._url = url
        self._connect()

    def frame(self):
        self._protocol.send_text(b'{"type": "frame", "asked": 0}')
        try:
            self._flush()
        except OSError:
            self.close()
            self._connect()

    def close(self):
        self._socket.close()

    def _connect(self):
        parts = urlsplit(self._url)
        self._socket = socket.socket()
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        self._socket.connect((parts.hostname, parts.port))
        address = parse_uri(f"ws://{parts.netloc}/socket")
        self._protocol = ClientProtocol(address, origin=self._url.rstrip("/"))
        self._protocol.send_request(self._protocol.connect())
        self._flush()
        while not self._protocol.events_received():
            self._protocol.receive_data(self._socket.recv(1))

    def _flush(self):
        self._socket.sendall(b"".join(self._protocol.data_to_send()))


@contextmanager
def pages_open(url):
    done = threading.Event()
    with ExitStack() as stack:
        pages = [stack.enter_context(page_at(url)) for _ in range(PAGES)]
        pages.append(stack.enter_context(closing(StalledPage(url))))

        def browse():
            due = time.perf_counter()
            while not done.is_set():
                for each in pages:
                    each.frame()
                    due += FRAME_SECONDS / len(pages)
                    time.sleep(max(due - time.perf_counter(), 0))

        thread = threading.Thread(target=browse)
        thread.start()
        stack.callback(thread.join)
        stack.callback(done.set)
        yield
        assert thread.is_alive(), "a page was lost"


def measure_interval(process, seconds):
    """Wait for `seconds`. Returns the start, the end, and the show's share of a core."""
    time.sleep(0.5)
    start, used = time.perf_counter(), sum(process.cpu_times()[:2])
    time.sleep(seconds)
    return start, time.perf_counter(), (sum(process.cpu_times()[:2]) - used) / seconds


def run_show(folder, arguments):
    intervals, memory = {"no page": [], "six pages": []}, []
    with Jack(folder) as jack:
        jack.play(groove(16))
        env = {**jack.env, "MIDO_BACKEND": f"{BACKEND}/UNIX_JACK", FOLDER_VARIABLE: str(folder)}
        port = free_port(socket.SOCK_STREAM)
        flags = ("listen", "--device", "mixer", "--midi", "clock_in", "--panel", port)
        with serving(*flags, command=(sys.executable, "-m", BACKEND), env=env, cwd=ROOT) as show:
            wait_until(lambda: sum(" beat " in each for each in show.lines) > 8, "beats")
            process = psutil.Process(show.pid)
            for _ in range(arguments.rounds):
                intervals["no page"].append(measure_interval(process, arguments.seconds))
                with pages_open(show.url):
                    intervals["six pages"].append(measure_interval(process, arguments.seconds))
            with pages_open(show.url):
                for _ in range(6):
                    memory.append(process.memory_info().rss / 1e6)
                    time.sleep(arguments.memory_seconds / 6)
                memory.append(process.memory_info().rss / 1e6)
    return intervals, memory


def percentiles(intervals, rounds):
    return np.percentile(np.concatenate([intervals[each] for each in rounds]), PERCENTILES)


def print_lateness(intervals, due, sent):
    def row(title, figures, form, after=""):
        print(f"{title:28}{''.join(f'{each:{form}}' for each in figures)}{after}")

    due = due[: len(sent)]  # Quitting cancels the rest of the last batch.
    late = 1000 * (sent - due)
    none, six = (
        [late[(due > start) & (due < end)] for start, end, _ in spans]
        for spans in intervals.values()
    )
    rounds = np.arange(len(none))
    row("tick lateness, ms", ("median", "90 %", "99 %", "ticks", "core"), ">8")
    for (title, spans), ticks in zip(intervals.items(), (none, six), strict=True):
        after = f"{sum(map(len, ticks)):8}{np.mean([each[2] for each in spans]):8.1%}"
        row(title, percentiles(ticks, rounds), "8.3f", after)
    row("ratio", percentiles(six, rounds) / percentiles(none, rounds), "8.2f")
    # Late ticks come in bursts, so the bootstrap resamples whole rounds.
    draws = np.random.default_rng(0).choice(rounds, (1000, len(rounds)))
    ratios = [percentiles(six, each) / percentiles(none, each) for each in draws]
    row("  90 % confidence, from", np.percentile(ratios, 5, axis=0), "8.2f")
    row("  to", np.percentile(ratios, 95, axis=0), "8.2f")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=40)
    parser.add_argument("--seconds", type=float, default=2, help="of each interval")
    parser.add_argument(
        "--memory-seconds", type=float, default=120, help="with the pages left open"
    )
    arguments = parser.parse_args()
    if Jack.MISSING:
        sys.exit(Jack.MISSING)
    with tempfile.TemporaryDirectory() as name:
        intervals, memory = run_show(Path(name), arguments)
        due, sent = (
            np.array(json.loads(Path(name, f"{each}.json").read_text())) for each in ("due", "sent")
        )
    print_lateness(intervals, due, sent)
    print(f"MB over {arguments.memory_seconds:g} s more:", *(f"{each:.1f}" for each in memory))


if __name__ == "__main__":
    main()
