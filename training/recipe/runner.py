"""Runs stages as processes, several at once, and skips those that are up to date."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from training.recipe.environment import package_versions
from training.recipe.hashing import PROJECT, hash_files, hash_value
from training.recipe.stage import RecipeError, Record, Stage, delete_outputs, matching_files

_POLL_SECONDS, _PROGRESS_SECONDS = 0.05, 30.0
_LOG_LINES_SHOWN = 15
_ENVIRONMENT = {
    "PYTHONUNBUFFERED": "1",
    "PYTHONHASHSEED": "0",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    # glibc would give each large array back to the system, and page faults would then take a
    # quarter of each training step.
    "MALLOC_TRIM_THRESHOLD_": str(2**30),
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
}


@dataclass
class _Job:
    stage: Stage
    record: Record
    process: subprocess.Popen[bytes]
    started: float


class Runner:
    """`stages` are in order of priority. The processes inherit the file descriptors in `locks`."""

    def __init__(
        self, work: Path, stages: Sequence[Stage], jobs: int, locks: Sequence[int] = ()
    ) -> None:
        self._work, self._max_jobs, self._locks = work, jobs, locks
        self._stages = {stage.name: stage for stage in stages}
        self._waiting = list(stages)
        self._running: list[_Job] = []
        self._finished: dict[str, Record] = {}
        self._started = self._last_report = time.monotonic()

    def run(self) -> dict[str, Record]:
        """Bring every stage up to date, and return the records by name."""
        try:
            while self._waiting or self._running:
                if len(self._running) < self._max_jobs and (stage := self._next_ready()):
                    self._begin(stage)
                elif self._running:
                    self._poll()
                else:
                    names = ", ".join(stage.name for stage in self._waiting)
                    raise RecipeError(f"these stages need one that never runs: {names}")
        finally:
            for job in list(self._running):
                job.process.terminate()
                self._end(job)
        return {name: self._finished[name] for name in self._stages}

    def _next_ready(self) -> Stage | None:
        return next((s for s in self._waiting if self._finished.keys() >= set(s.needs)), None)

    def _begin(self, stage: Stage) -> None:
        self._waiting.remove(stage)
        fingerprint = stage.fingerprint([str(self._finished[name].outputs) for name in stage.needs])
        record, reason = Record.read(self._work, stage.name), "started"
        if record and record.fingerprint != fingerprint:
            delete_outputs(self._work, stage.name, record)
            record, reason = None, "started afresh, as its inputs have changed"
        outputs = matching_files(self._work, stage.outputs)
        if record is None:
            record = Record(fingerprint, stage.outputs + stage.caches, adopted=bool(outputs))
            reason += f", and adopted {len(outputs)} files" if outputs else ""
        elif not record.is_finished:
            reason = "resumed"
        elif self._are_intact(outputs, record):
            self._finished[stage.name] = record
            self._report(stage, "up to date")
            return
        else:
            reason = "resumed, as its outputs have changed"
        record.is_finished, record.packages = False, package_versions()
        record.write(self._work, stage.name)
        self._report(stage, reason)
        self._running.append(_Job(stage, record, self._spawn(stage), time.monotonic()))

    def _are_intact(self, outputs: list[Path], record: Record) -> bool:
        return (
            _hash_stats(outputs) == record.output_stats
            or hash_files(outputs, self._work) == record.outputs
        )

    def _spawn(self, stage: Stage) -> subprocess.Popen[bytes]:
        weights = self._work / "input-weights" / stage.name
        shutil.rmtree(weights, ignore_errors=True)
        weights.mkdir(parents=True)
        for name in stage.needs:
            for path in self._stages[name].weight_files(self._work):
                shutil.copy(path, weights)
        if any(pattern.startswith("models/") for pattern in stage.outputs):
            (self._work / "models" / stage.name).mkdir(parents=True, exist_ok=True)
        search_path = os.pathsep.join(filter(None, [str(PROJECT), os.environ.get("PYTHONPATH")]))
        variables = _ENVIRONMENT | {"PYTHONPATH": search_path, "STRATUM_WEIGHTS": str(weights)}
        self._log(stage).parent.mkdir(exist_ok=True)
        with self._log(stage).open("ab") as log:
            return subprocess.Popen(
                [sys.executable, "-m", *stage.command],
                cwd=self._work,
                env=os.environ | variables,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                pass_fds=self._locks,
            )

    def _poll(self) -> None:
        time.sleep(_POLL_SECONDS)
        for job in [job for job in self._running if job.process.poll() is not None]:
            self._end(job)
            self._finish(job)
        if time.monotonic() - self._last_report > _PROGRESS_SECONDS:
            for job in self._running:
                self._report(job.stage, self._log_tail(job.stage, 1) or "running")

    def _end(self, job: _Job) -> None:
        job.process.wait()
        self._running.remove(job)
        job.record.seconds += time.monotonic() - job.started
        job.record.write(self._work, job.stage.name)

    def _finish(self, job: _Job) -> None:
        stage, record = job.stage, job.record
        outputs = matching_files(self._work, stage.outputs)
        if (status := job.process.returncode) or not outputs:
            failure = f"failed with status {status}" if status else "made no file"
            raise RecipeError(
                f"the stage {stage.name} {failure}. The end of {self._log(stage)}:\n"
                + self._log_tail(stage, _LOG_LINES_SHOWN)
            )
        output_hash = hash_files(outputs, self._work)
        # The same inputs give the same outputs, so a difference comes from a user's edit.
        record.adopted |= record.outputs not in (None, output_hash)
        record.outputs, record.output_stats = output_hash, _hash_stats(outputs)
        record.is_finished = True
        record.write(self._work, stage.name)
        self._finished[stage.name] = record
        self._report(stage, f"finished in {timedelta(seconds=round(record.seconds))}")

    def _log(self, stage: Stage) -> Path:
        return self._work / "logs" / f"{stage.name}.log"

    def _log_tail(self, stage: Stage, lines: int) -> str:
        return "\n".join(self._log(stage).read_text(errors="replace").splitlines()[-lines:])

    def _report(self, stage: Stage, text: str) -> None:
        self._last_report = time.monotonic()
        elapsed = timedelta(seconds=round(self._last_report - self._started))
        done = f"{len(self._finished)}/{len(self._stages)}"
        print(f"{elapsed} [{done}] {stage.name}: {text}", flush=True)


def _hash_stats(paths: list[Path]) -> str:
    return hash_value([(p.name, (stat := p.stat()).st_size, stat.st_mtime_ns) for p in paths])
