"""Waiting for things to happen, however loaded the machine is."""

import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def wait_until(condition, what, timeout=180):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)
    return result
