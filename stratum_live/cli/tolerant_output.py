"""Standard output and error that cannot end a batch, as they would when `head` closes a pipe."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

from stratum_live.system import SYSTEM


class _TolerantStream:
    """After its first error, which it keeps, the stream goes to the null device."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.error: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._discarding_on_error():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._discarding_on_error():
            self._stream.flush()

    @contextmanager
    def _discarding_on_error(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.error = self.error or error
            # What is left in the buffer would fail again as Python exits.
            with suppress(OSError), open(os.devnull, "wb") as null:  # noqa: PTH123
                os.dup2(null.fileno(), self._stream.fileno())


@contextmanager
def tolerant_output() -> Iterator[None]:
    """Run the block to its end. An error of stdout is raised then, unless it is a closed pipe."""
    output: Any = _TolerantStream(sys.stdout)
    messages: Any = _TolerantStream(sys.stderr)
    with redirect_stdout(output), redirect_stderr(messages):
        yield
        output.flush()
    if output.error and not SYSTEM.is_closed_pipe(output.error):
        raise output.error
