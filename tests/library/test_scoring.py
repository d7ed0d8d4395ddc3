from pathlib import Path

import numpy as np
import pytest

from stratum_live.keys import Key
from stratum_live.library.annotations import Truth
from stratum_live.library.scoring import Estimate, score, summarize

BEATS = np.arange(0.25, 25, 0.5)
TRUTH = Truth(tuple(BEATS), tuple(BEATS[::4]), 120.0, Key.parse("C"))


def scored(beats=BEATS, bpm=120.0, key="C", name="a"):
    return score(Path(name), TRUTH, Estimate(beats, beats[::4], bpm, key and Key.parse(key)))


@pytest.mark.parametrize(
    ("beats", "beat_f", "stumbles"),
    [
        (BEATS + 0.06, 100, 0),
        (BEATS + 0.08, 0, 0),
        (BEATS[10:], 100, 0),
        (BEATS[::2], 66.7, 0),
        (np.delete(BEATS, 30), 98.7, 6.1),
        (BEATS[:0], 0, 0),
    ],
)
def test_beat_scores(beats, beat_f, stumbles):
    scores = scored(beats).scores
    assert (round(scores["beat_f"], 1), round(scores["stumbles_per_min"], 1)) == (beat_f, stumbles)


def test_errors_are_counted_by_kind_and_the_worst_tracks_come_first():
    answers = [(124, "C"), (240, "G"), (60, "Am"), (180, "Cm"), (80, "F#"), (None, None)]
    tracks = [scored(bpm=bpm, key=key, name=str(bpm)) for bpm, key in answers]
    report = summarize(tracks, worst=3)
    assert report["tempo_ratios"] == dict.fromkeys(["right", "2", "1/2", "3/2", "2/3", "none"], 1)
    assert [*report["key_relations"]] == ["right", "fifth", "relative", "parallel", "other", "none"]
    expected = {"tempo_acc1": 16.7, "tempo_acc2": 50, "key_exact": 16.7, "key_weighted": 33.3}
    assert expected.items() <= report["scores"].items()
    assert [track["path"] for track in report["worst"]] == ["80", "None", "180"]


def test_only_what_is_annotated_is_scored():
    found = score(Path("a"), Truth(bpm=120.0), Estimate((), (), 120.0, None))
    assert found.scores == {"tempo_acc1": 100, "tempo_acc2": 100}
