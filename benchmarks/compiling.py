"""The CPU time of the first run's compiling: by `precompile/`, and by plain numba.

    python -m benchmarks.compiling

For plain numba, the live path is split into kernels that each take a whole block of frames, and
each is compiled in a process of its own. The slowest is then the least time that any number of
cores can take. The predictor cannot be split further in that way, as its tracker, change detector
and beat clock feed back to each other in every frame. `precompile/` is run in a single process,
which is the most time that it can take.
"""

import gc
import os
import subprocess
import sys
import tempfile
import time


def with_precompile():
    from stratum_live.precompile.build import WorkQueue
    from stratum_live.precompile.translator import Translator

    work_queue = WorkQueue([], lambda: None)
    translator = Translator(lambda calls: work_queue.translate_all(calls, translator))
    from stratum_live.stream import warm_up

    translator.load()
    warm_up()


def with_plain_numba(part):
    import numba

    from stratum_live.dsp.compiled import OPTIONS, allocate
    from stratum_live.dsp.frontend.frames import analyse_hop
    from stratum_live.dsp.live.engine import Engine
    from stratum_live.dsp.live.features.observation import observe
    from stratum_live.dsp.live.predictor import next_observation, predict

    def features(engine, frames):
        for _ in range(frames):
            analyse_hop(engine.frontend)
            observe(engine.observer, engine.frontend, next_observation(engine.predictor))

    def predictor(engine, frames):
        for _ in range(frames):
            predict(engine.predictor)

    function = {"features": features, "predictor": predictor}[part]
    numba.njit(**OPTIONS)(function)(allocate(Engine), 0)


def main():
    if len(sys.argv) > 1:
        gc.disable()
        with_precompile() if sys.argv[1] == "precompile" else with_plain_numba(sys.argv[1])
        print(time.process_time(), flush=True)
        os._exit(0)
    seconds = {}
    for part in ("precompile", "predictor", "features"):
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-m", "benchmarks.compiling", part]
            output = subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": cache})
        seconds[part] = float(output)
        ratio = seconds[part] / seconds["precompile"]
        print(f"{part:12}{seconds[part]:6.1f} s{ratio:6.2f}", flush=True)


if __name__ == "__main__":
    main()
