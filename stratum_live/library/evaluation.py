"""Running the live and whole-file analyzers over annotated tracks."""

from collections.abc import Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import attrs
import numpy as np

from stratum_live import offline, stream
from stratum_live.dsp.compiled import Floats
from stratum_live.errors import StratumError
from stratum_live.events import Beat
from stratum_live.extras import require_extra
from stratum_live.library.annotations import Truth
from stratum_live.library.batch import error_message, open_track
from stratum_live.library.scoring import Estimate, Scored, score
from stratum_live.library.workers import run_each, worker_pool
from stratum_live.options.analysis import AnalysisOptions
from stratum_live.options.tracking import StreamOptions
from stratum_live.precompile import precompile

_LIVE_BLOCK = 256  # frames, as a soundcard would deliver


# One way to analyse a track.
Trial = StreamOptions | AnalysisOptions


def evaluate(
    truths: Mapping[Path, Truth], trials: Sequence[Trial], jobs: int
) -> Generator[tuple[Path, list[Scored] | str], None, None]:
    """Yield each track as it is done, with a score for each trial or the cause of its failure."""
    require_extra("evaluate")
    # Compile the kernels here, so that the workers do not each do it.
    for analyzer in {stream if isinstance(trial, StreamOptions) else offline for trial in trials}:
        if not analyzer.kernels_ready() and not precompile(analyzer.warm_up):
            analyzer.warm_up()
    tracks = list(truths)
    task = partial(run_trials, trials=trials)
    with (
        worker_pool(jobs) as pool,
        closing(run_each(task, [track.absolute() for track in tracks], pool)) as results,
    ):
        for index, estimates in results:
            track = tracks[index]
            if isinstance(estimates, StratumError):
                yield track, error_message(estimates, track)
                continue
            whole = truths[track]
            rhythm = replace(whole, key=None)  # the live key is a running one, and is not scored
            yield (
                track,
                [
                    score(track, rhythm if isinstance(trial, StreamOptions) else whole, estimate)
                    for trial, estimate in zip(trials, estimates, strict=True)
                ],
            )


def run_trials(path: Path, trials: Sequence[Trial]) -> list[Estimate]:
    """Run every trial on one track. Whole-file trials share their decoding where they can."""
    recordings: dict[str, offline.Recording] = {}
    estimates = []
    for trial in trials:
        if isinstance(trial, StreamOptions):
            estimates.append(_estimate_live(path, trial))
            continue
        if trial.channel_mode not in recordings:
            with open_track(path) as audio:
                recording = offline.measure(audio.blocks(), audio.sample_rate, trial)
            recordings[trial.channel_mode] = recording
        found = offline.interpret(recordings[trial.channel_mode], trial)
        estimates.append(Estimate(found.beats, found.downbeats, found.bpm, found.key))
    return estimates


def _estimate_live(path: Path, options: StreamOptions) -> Estimate:
    """Track a file as if live. A beat announced with less than `lead` of notice counts as late."""
    beats = []
    with open_track(path) as audio:
        analyzer = stream.StreamAnalyzer(audio.sample_rate, **attrs.asdict(options))
        left_over = np.zeros((0, audio.channels), np.float32)
        for decoded in audio.blocks():
            samples = np.concatenate([left_over, decoded])
            *blocks, left_over = np.split(samples, range(_LIVE_BLOCK, len(samples), _LIVE_BLOCK))
            for block in blocks:
                beats += _beats_in(block, analyzer)
        beats += _beats_in(left_over, analyzer)
    downbeats = tuple(beat.time for beat in beats if beat.beat_in_bar == 1)
    bpm = beats[-1].bpm if beats else None
    return Estimate(tuple(beat.time for beat in beats), downbeats, bpm, None)


def _beats_in(block: Floats, analyzer: stream.StreamAnalyzer) -> list[Beat]:
    return [
        replace(event, time=max(event.time, analyzer.time + analyzer.lead))
        for event in analyzer.process(block)
        if isinstance(event, Beat)
    ]
