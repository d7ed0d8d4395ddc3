"""Writes a show's recording when the operator asks, without holding up the show."""

from collections.abc import Callable
from pathlib import Path

from stratum_live.io.user_folders import log_folder
from stratum_live.live.recording import Recording
from stratum_live.live.runtime import Runtime, Worker
from stratum_live.live.status import Answer

# How long a show that is ending waits for a recording to be written.
_CLOSING_SECONDS = 10.0


class RecordingSaver:
    """`settings` gives the show file's contents, and `announce` is told how the writing went."""

    def __init__(
        self,
        runtime: Runtime,
        settings: Callable[[], dict[str, object]],
        announce: Callable[[Answer], None],
    ) -> None:
        # Where the log is. None means the user's log folder.
        self.folder: Path | None = None
        self._runtime, self._settings, self._announce = runtime, settings, announce
        self._worker: Worker | None = None

    def save(self, recording: Recording | None) -> Answer:
        if recording is None:
            return Answer("nothing has been heard yet", is_refusal=True)
        if self._worker and not self._worker.join(0):
            return Answer("the last recording is still being saved", is_refusal=True)
        folder, settings = self.folder or log_folder(), self._settings()

        def write() -> None:
            try:
                self._announce(Answer(f"saved {recording.write(folder, settings)}"))
            except (OSError, RuntimeError) as error:  # soundfile raises the latter.
                cause = getattr(error, "strerror", None) or error
                words = f"the recording cannot be saved in {folder}: {cause}"
                self._announce(Answer(words, is_refusal=True))

        self._worker = self._runtime.new_worker(write, "recording")
        self._worker.start()
        return Answer("saving the recording")

    def join(self) -> None:
        if self._worker:
            self._worker.join(_CLOSING_SECONDS)
