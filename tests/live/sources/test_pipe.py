import os
import time
from contextlib import closing

import numpy as np
import pytest

from harness.waiting import wait_until
from stratum_live.live.sources.pipe import PipeSource, decode_pcm

RATE = 4000


@pytest.mark.parametrize(
    ("sample_format", "pcm"),
    [
        ("s16", b"\x00\x40\x00\x80"),
        ("s24", b"\x00\x00\x40\x00\x00\x80"),
        ("s32", np.array([2**30, -(2**31)], "<i4").tobytes()),
        ("f32", np.array([0.5, -1], "<f4").tobytes()),
    ],
)
def test_raw_pcm_is_read_at_full_scale(sample_format, pcm):
    assert decode_pcm(pcm, sample_format).tolist() == [0.5, -1]


@pytest.fixture
def pipe(monkeypatch):
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as stdin, os.fdopen(writing, "wb", buffering=0) as writer:
        monkeypatch.setattr("sys.stdin", stdin)
        yield writer


def test_a_file_is_paced_and_frames_cut_between_writes_are_put_together(pipe):
    frames = np.arange(3 * 400, dtype="<i2").reshape(-1, 3)
    blocks = []
    with closing(PipeSource([3], RATE, 3, "s16")) as source:
        source.open()
        started = time.perf_counter()
        for piece in (frames.tobytes()[:7], frames.tobytes()[7:]):
            pipe.write(piece)
        pipe.close()
        with pytest.raises(EOFError):
            wait_until(lambda: blocks.append(source.read(60)), "the end")
    assert (np.concatenate([block.samples for block in blocks]) * 32768 == frames[:, 2:]).all()
    assert blocks[-1].stamp >= started + 0.1


def test_a_recorders_backlog_is_not_kept_as_delay(pipe):
    with closing(PipeSource([], RATE, 1, "s16")) as source:
        source.open()
        pipe.write(bytes(2 * RATE))
        while not (first := source.read(0.1)):
            pipe.write(bytes(2 * RATE // 10))
        pipe.close()
        backlog = [source.read(60) for _ in range(int(1 / first.duration) - 1)]
    # Paced, their stamps would be a block's length apart, to the microsecond.
    assert np.median(np.diff([block.stamp for block in (first, *backlog)])) < first.duration / 2
