from types import SimpleNamespace

import numpy as np
import pytest

from stratum_live.dsp.network.layout import TEMPI
from stratum_live.dsp.pulse.tempogram import BIN_BPM
from stratum_live.dsp.whole.tempo_path import find_tempo_path


def peak(bpm):
    return np.exp(-0.5 * (np.log(BIN_BPM / bpm) / 0.025) ** 2)


def path_through(*passages):
    strengths = np.concatenate([np.tile(row, (steps, 1)) for steps, row in passages], dtype="f4")
    no_opinion = SimpleNamespace(has_network=False, tempo=np.zeros((len(strengths), TEMPI), "f4"))
    return find_tempo_path(strengths, no_opinion, 60, 220).bpm


def test_a_cross_rhythm_stronger_than_the_beat_does_not_take_the_tempo():
    bpm = path_through((300, 0.6 * peak(110)), (200, 0.2 * peak(110) + 0.56 * peak(165)))
    assert bpm == pytest.approx(110, rel=0.01)


def test_a_second_song_at_a_related_tempo_is_followed():
    bpm = path_through((100, 0.6 * peak(110)), (80, 0.6 * peak(165)))
    assert (bpm[0], bpm[-1]) == pytest.approx((110, 165), rel=0.01)
