"""Real-time priority, as the operating system itself reports it."""

import ctypes
import os
import sys
from concurrent.futures import ThreadPoolExecutor

from stratum_live.system import SYSTEM


def has_realtime_priority():
    if sys.platform == "win32":
        return ctypes.windll.kernel32.GetThreadPriority(ctypes.c_void_p(-2)) == 15
    if sys.platform == "darwin":
        return ctypes.CDLL(None).qos_class_self() == 0x21
    return os.sched_getparam(0).sched_priority > 0


def is_allowed():
    try:
        if sys.platform == "linux":
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    except OSError:
        return False
    return True


def on_a_new_thread(*steps):
    with ThreadPoolExecutor(1) as pool:
        return [pool.submit(step).result() for step in steps][-1]


def test_only_the_calling_thread_gets_priority_and_a_refusal_is_no_error():
    before = has_realtime_priority()
    assert on_a_new_thread(SYSTEM.set_realtime_priority, has_realtime_priority) == on_a_new_thread(
        is_allowed
    )
    assert has_realtime_priority() == before
