import pytest

from stratum_live.errors import StratumError
from stratum_live.io.audio.devices import choose_device
from stratum_live.live.config import InputConfig
from stratum_live.live.sources.device import _HOW_TO_WAIT
from stratum_live.options.checks import check_tempo_range
from stratum_live.panel.page_words import page_words
from tests.panel.editing import edit, editor_of


def add_midi(**options):
    edit(editor_of(), "add_output", kind="midi", target={"port": "A", **options})


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: check_tempo_range(150, 90), "the slowest tempo (150) must be below the fastest"),
        (lambda: add_midi(offset_ms=900), "the offset must be from -500 to 500 ms"),
        (lambda: add_midi(bar_note=200), "the bar note must be a whole number"),
        (lambda: choose_device([], None), "there is no audio input: plug one in"),
        (lambda: InputConfig(system_audio=True, click=True), "click would be heard"),
    ],
)
def test_an_error_names_no_key_and_no_flag(attempt, words):
    with pytest.raises(StratumError) as raised:
        attempt()
    reworded = page_words(str(raised.value))
    assert reworded.startswith(words) and "_" not in reworded and "--" not in reworded


@pytest.mark.parametrize(
    "words", ["/music/min_bpm.wav: cannot be opened", "no audio input is called 'a; b --c'"]
)
def test_the_users_own_names_stay(words):
    assert page_words(f"{words}; {_HOW_TO_WAIT}") == words
