"""A soak test: hours of changing music through the tracker and MIDI clock, in simulated time.

python -m benchmarks.soak [--hours 12]

Each hour plays the same twelve five-minute songs in a new order, with hard cuts and a breakdown
in each, on a soundcard that runs 100 ppm fast and whose blocks arrive with jitter.
"""

import argparse
import time
from collections import Counter

import numpy as np
import psutil

from harness import signals
from harness.music import RATE, off_grid
from harness.simulated_show import SimulatedShow
from harness.simulation import Clock, RecordingPort, midi_output
from stratum_live.cli.demo_song import render_song
from stratum_live.io.outputs.midi_clock import TICK, TICKS_PER_BEAT

TEMPI = (92, 100, 108, 116, 120, 122, 124, 126, 128, 132, 140, 150)
SONG_SECONDS, BEATS_PER_LOOP, BREAKDOWN_LOOP = 300, 32, 6
SPEED, JITTER, BLOCK = 1.0001, 0.002, 1024
# The usual window for a beat to count as found.
TOLERANCE = 0.07
# By this time the MIDI clock has caught up with a new song.
SETTLED_SECONDS = 30


def render_loops():
    """One loop for each tempo, alternately house and a band."""
    for number, bpm in enumerate(TEMPI):
        beats = np.arange(BEATS_PER_LOOP) * 60 / bpm
        seconds = BEATS_PER_LOOP * 60 / bpm
        yield render_song(bpm) if number % 2 else signals.song(beats, seconds, RATE).astype("f4")


def play_song(show, loop, random):
    """Returns the clock's time of the first kick, and the seconds between kicks."""
    start, gain = show.sounded, np.float32(10 ** random.uniform(-1.5, 0))
    for number, first in enumerate(range(0, SONG_SECONDS * RATE, len(loop))):
        samples = gain * loop[: SONG_SECONDS * RATE - first]
        if number == BREAKDOWN_LOOP:
            samples[len(samples) // 2 :] = 0
        show.play(
            samples, size=BLOCK, speed=SPEED, arrival=lambda at: at + random.exponential(JITTER)
        )
    return start, len(loop) / BEATS_PER_LOOP / RATE / SPEED


def score_song(show, port, start, period):
    """Count one song's beats and ticks, and then clear the records of them.

    Also returns the timing errors of its beats after `SETTLED_SECONDS`.
    """
    end = show.sounded
    beats = np.array([timed.at for _, timed in show.beats if timed.at < end]) - start
    ticks = port.times(TICK) - start
    show.beats[:] = [each for each in show.beats if each[1].at >= end]
    port.sent.clear()
    errors = off_grid(beats, period)
    settled = beats[(beats > SETTLED_SECONDS) & (beats < end - start - 1)]
    first_tick, last_tick = (np.abs(ticks - beat).argmin() for beat in settled[[0, -1]])
    counts = Counter(
        kicks=int(np.ceil((end - start) / period)),
        beats=len(beats),
        hits=len(set(np.round(beats / period)[np.abs(errors) < TOLERANCE])),
        ticks=last_tick - first_tick,
        ticks_expected=TICKS_PER_BEAT * (len(settled) - 1),
    )
    return counts, off_grid(settled, period)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=12)
    hours = parser.parse_args().hours
    clock, port, random = Clock(), RecordingPort(), np.random.default_rng(0)
    show = SimulatedShow(clock, RATE, [midi_output(port, clock)])
    loops, began = list(render_loops()), time.perf_counter()
    print("hour  beat F  late ms  ticks sent  24 x beats  overruns  memory MB")
    for hour in range(1, hours + 1):
        total, lateness = Counter(), []
        for song in random.permutation(len(loops)):
            counts, errors = score_song(show, port, *play_song(show, loops[song], random))
            total += counts
            lateness.extend(errors)
        print(
            f"{hour:4}{200 * total['hits'] / (total['kicks'] + total['beats']):8.2f}"
            f"{1000 * np.median(lateness):+9.2f}{total['ticks']:12}{total['ticks_expected']:12}"
            f"{show.timestamper.overruns:10}{psutil.Process().memory_info().rss / 1e6:11.1f}",
            flush=True,
        )
    print(f"{hours * 3600 / (time.perf_counter() - began):.0f} times real time")


if __name__ == "__main__":
    main()
