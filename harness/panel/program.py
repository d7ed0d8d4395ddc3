"""The command line with a panel, in the background."""

import re
import signal
import subprocess
import threading
from contextlib import contextmanager

from harness.program import COMMAND, with_package
from harness.waiting import wait_until


def only_from(site):
    """The environment for a copy that is installed there. It shares the checkout's kernels."""
    return {"PYTHONPATH": str(site)}


@contextmanager
def serving(*arguments, command=COMMAND, env=None, cwd=None, ending=signal.SIGINT):
    """Gives the process, with `url` and the `lines` that it has written. `ending` must end it."""
    with subprocess.Popen(
        [*command, *map(str, arguments)],
        env=env or with_package(),
        cwd=cwd,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    ) as process:
        process.lines = []
        reader = threading.Thread(target=process.lines.extend, args=(process.stdout,), daemon=True)
        reader.start()

        def announcement():
            assert reader.is_alive(), "".join(process.lines)
            return re.search(r"panel is at (http\S+)", "".join(process.lines))

        try:
            process.url = wait_until(announcement, "the panel's address", timeout=900)[1]
            yield process
            process.send_signal(ending)
            assert process.wait(20) == (-ending if ending.name == "SIGKILL" else 0)
        except BaseException:
            print(*process.lines, sep="")
            raise
        finally:
            process.kill()
            reader.join(20)
    assert "Traceback" not in "".join(process.lines), "".join(process.lines)
