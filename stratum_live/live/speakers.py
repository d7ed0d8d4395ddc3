"""The show's own sound: the file that it follows, and a click on each beat."""

import math

import numpy as np
from numpy.typing import NDArray

from stratum_live.errors import DeviceError
from stratum_live.events import Beat
from stratum_live.io.audio.playback import Playing, Progress, play
from stratum_live.io.helper import Helper
from stratum_live.io.outputs.output import Output, TimedEvent, next_beat
from stratum_live.live.sources.played_file import PlayedFile, Resampler
from stratum_live.live.timing.sample_clock import SampleClock

_POLL_SECONDS = 0.05
# A driver that stalls for more seconds than this is reopened, because the show will not wait.
_MAX_STALL = 0.8
_REPORT_TIMEOUT = 3.0
# Seconds by which a click is sent early. If the speakers' latency is longer, each beat schedules
# the click of the beat after it.
_CLICK_LOOKAHEAD = 0.03
# The time that a sound takes to reach the helper process and be mixed.
_SENDING_SECONDS = 0.005
_CLICK_SECONDS, _DOWNBEAT_HZ, _BEAT_HZ = 0.04, 1760, 1175
# The click's peak amplitude. The music is scaled by 1 minus this, so that the sum cannot clip.
_CLICK_LEVEL = 0.4


class Speakers(Output):
    """Plays `file`, whose pace it then sets, and with `click`, a click on each beat.

    The click ignores the show's offset: it is timed to the music, and offsets are for the lights.
    """

    def __init__(self, device: str | None, file: PlayedFile | None, click: bool) -> None:
        super().__init__("sound" if file else "click")
        self.event_types = (Beat,) if click else ()
        self.lookahead = 0.0 if file else _CLICK_LOOKAHEAD
        self._device, self._file = device, file
        self._music_level = 1 - _CLICK_LEVEL if click else 1.0
        self._player: Helper | None = None

    def open(self) -> None:
        try:
            self._player = Helper(play, self._device)
            playing: Playing = self._player.wait_for_message()
            self.detail, self._rate = playing.device.name, playing.sample_rate
            first: Progress = self._player.wait_for_message()[-1]
            self._sample_clock = SampleClock(first.frames / self._rate, first.at, math.inf)
            self._delay, self._reported_at = first.delay, self.clock()
            # Where the file begins on the player's own time, in seconds.
            self._file_start: float | None = None
            self._last_click = -math.inf
            self._resampler = Resampler(self._rate)
            self._poll()
        finally:
            if self._file:
                self._file.speakers_opened.set()

    def check(self) -> None:
        if self.clock() - self._reported_at > _REPORT_TIMEOUT:
            raise DeviceError("the device has stopped playing")

    def close(self) -> None:
        if self._player:
            self._player.close()
        self._player = None

    def receive(self, timed: TimedEvent[Beat]) -> None:
        """Click on the first beat that the driver can still play, unless it was clicked before."""
        if self.is_muted:
            return
        while timed.at < self.clock() + self._delay + _SENDING_SECONDS:
            timed = next_beat(timed)
        beat, start = timed.event, self._sample_clock.sample_time(timed.at)
        # In a file that was heard from its start, the beat's own time is exact.
        file_start = None if self._file and self._file.is_continuing else self._file_start
        if file_start is not None and abs(file_start + beat.time - start) < 1:
            start = file_start + beat.time
        if start > self._last_click + 30 / beat.bpm:
            self._last_click = start
            self._send(round(start * self._rate), click_sound(beat.beat_in_bar == 1, self._rate))

    def _poll(self) -> None:
        assert self._player
        while reports := self._player.receive(0):
            self._reported_at, self._delay = self.clock(), max(each.delay for each in reports)
            for each in reports:
                self._sample_clock.observe(each.frames / self._rate, each.at)
        if self._file:
            self._file.delay = self._delay
            if self._file.upcoming:
                self._sync_file(self._file)
                self._send_music(self._file)
        self.timers.add(self.clock() + _POLL_SECONDS, self._poll)

    def _sync_file(self, file: PlayedFile) -> None:
        position = self.clock() - file.origin
        if self._file_start is None:
            self._file_start = self._sample_clock.sample_time(file.origin + position) - position
        origin = self._sample_clock.clock_time(self._file_start + position) - position
        if abs(origin - file.origin) > _MAX_STALL:
            raise DeviceError("the device has stalled")
        file.origin = origin

    def _send_music(self, file: PlayedFile) -> None:
        assert self._file_start is not None
        while file.upcoming:
            start, sound = self._resampler.convert(file.upcoming.popleft())
            self._send(round(self._file_start * self._rate) + start, sound * self._music_level)

    def _send(self, frame: int, sound: NDArray[np.float32]) -> None:
        assert self._player
        self._player.send((frame, sound))


def click_sound(is_downbeat: bool, sample_rate: int) -> NDArray[np.float32]:
    seconds = np.arange(round(_CLICK_SECONDS * sample_rate))[:, None] / sample_rate
    tone = np.sin(2 * np.pi * (_DOWNBEAT_HZ if is_downbeat else _BEAT_HZ) * seconds)
    return (_CLICK_LEVEL * tone * (1 - seconds / _CLICK_SECONDS) ** 3).astype(np.float32)
