"""What every page is shown of a running show. Times are `time.perf_counter`'s."""

import math
from dataclasses import asdict
from typing import Any

from stratum_live.live import Answer, OutputStatus, wording
from stratum_live.live.controller import ShowController
from stratum_live.live.controls.table import CONTROLS
from stratum_live.live.output_manager import OutputManager, RunningOutput
from stratum_live.panel.page_words import page_words

# Pages that ask within this many seconds of each other share one reading of the show.
_CACHE_SECONDS, _TEMPOGRAM_CACHE_SECONDS = 0.075, 0.3
# The span of the waveform, and enough beats ahead to keep flashing through a gap in the Wi-Fi.
_SECONDS_BACK, _SECONDS_AHEAD = 6.5, 3.5
# The beat coasts for bars after a cable is pulled, so the page warns of silence before that ends.
_SILENT_DB, _SILENT_SECONDS = -80, 2.5
_CONTROL_FIELDS = ("label", "keys", "parameters", "is_switch", "is_relative", "is_timed")


def describe_controls() -> list[dict[str, Any]]:
    return [
        {"name": name} | {field: getattr(control, field) for field in _CONTROL_FIELDS}
        for name, control in CONTROLS.items()
    ]


def describe_port(port: OutputStatus) -> dict[str, Any]:
    return asdict(port) | {"health": wording.port_health(port), "detail": wording.port_detail(port)}


def describe_output(outputs: OutputManager, running: RunningOutput) -> dict[str, Any]:
    """With what its buttons need. `is_muted` is its own mute, apart from the whole show's."""
    own = {"number": running.number, "is_muted": running.is_muted}
    return describe_port(outputs.status_of(running)) | own


def _describe_answer(answer: Answer) -> dict[str, Any]:
    """Only a refusal can name a key. Other answers may hold a song's name, which stays as it is."""
    return asdict(answer) | ({"words": page_words(answer.words)} if answer.is_refusal else {})


class View:
    """Not thread-safe: it is used from the server's event loop alone."""

    def __init__(self, show: ShowController) -> None:
        self._show, self._loop = show, show.loop
        self._parts: dict[str, Any] = {}
        self._tempogram: dict[str, Any] = {}
        self._cached_at = self._tempogram_at = self._read_at = self._heard_at = -math.inf

    def expire(self) -> None:
        self._cached_at = -math.inf

    def parts(self, now: float) -> dict[str, Any]:
        """The parts of a frame, by name. A page is sent each part only when it has changed."""
        if now - self._tempogram_at > _TEMPOGRAM_CACHE_SECONDS:
            with self._loop.lock:
                tempi, strengths = self._loop.timestamper.analyzer.tempogram()
            self._tempogram_at = now
            self._tempogram = {
                "tempi": self._tempogram.get("tempi") or [round(each, 1) for each in tempi],
                "strengths": [round(100 * each) if each > 0 else 0 for each in strengths],
            }
        if now - self._cached_at > _CACHE_SECONDS:
            self._cached_at = now
            self._parts = {**self._status(now), "beats": self._beats(now), **self._tempogram}
        return self._parts

    def peaks(self, since: float) -> list[tuple[float, float]]:
        with self._loop.lock:
            return self._loop.scope.peaks(since)

    def _status(self, now: float) -> dict[str, Any]:
        status, is_chosen = self._show.status, self._show.config.input is not None
        # While no page was watching, there may have been sound.
        if status.levels.input_db > _SILENT_DB or now - self._read_at > _SILENT_SECONDS:
            self._heard_at = now
        self._read_at = now
        warning = wording.input_warning(status, is_silent=now - self._heard_at > _SILENT_SECONDS)
        outputs, answer = self._show.outputs, status.answer
        speakers = [each for each in status.outputs if each.is_confirmed is None]
        return {
            "music": {
                "state": status.state,
                "state_words": wording.state_words(status),
                "bpm": status.bpm and round(status.bpm, 2),
                "section": status.section,
                "bar_in_doubt": status.bar_in_doubt,
                "key": status.key and [str(status.key), status.key.wheel],
                "phrase_bars": status.phrase_bars,
                "overrides": dict(
                    zip(status.overrides, wording.override_words(status), strict=True)
                ),
                "nudge_ms": round(1000 * status.nudge, 1),
                "range": status.tempo_range,
                "offset": outputs.offset,
                "meter": status.meter,
            },
            "chord": status.chord and str(status.chord),
            "song_names": [each.name for each in self._show.config.song],
            "set_list": {
                "song_number": status.song_number,
                "song": status.song,
                "next_song": status.next_song,
            },
            "meters": {
                "decibels": round(max(status.levels.input_db, -120)),
                "confidence": round(status.confidence, 2),
                "energy": round(status.energy, 2),
            },
            "input": {
                "name": status.source,
                "problem": status.source_problem and page_words(status.source_problem),
                "warning": page_words(warning) if warning and is_chosen else None,
                "overruns": wording.overrun_words(status) if status.overruns else None,
                "is_chosen": is_chosen,
            },
            "ports": [
                *(describe_output(outputs, each) for each in outputs.configured),
                *map(describe_port, (*speakers, *status.midi_in)),
            ],
            "answer": answer and _describe_answer(answer),
        }

    def _beats(self, now: float) -> list[tuple[float, int, int, int]]:
        with self._loop.lock:
            beats = self._loop.scope.beats(now - _SECONDS_BACK, now + _SECONDS_AHEAD)
        return [
            (round(at, 4), beat.beat_in_bar, beat.beats_per_bar, beat.bar_in_phrase)
            for at, beat in ((each.at, each.event) for each in beats)
        ]
