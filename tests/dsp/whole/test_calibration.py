import pytest

from stratum_live.dsp.whole.calibration import Predictors, confidence_of

CLEAR = Predictors(1.0, 0.95, 0.7, 0.95, 1.0, 0.95, 0.1)


@pytest.mark.parametrize("model", ["network.tempo", "network.grid"])
def test_clear_beats_are_not_sure_while_the_octave_is_a_close_call(model):
    assert confidence_of(model, CLEAR) > 0.85
    assert confidence_of(model, CLEAR._replace(tempo_lead=0.55)) < 0.65
