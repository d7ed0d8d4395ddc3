import pytest

from stratum_live import Key, StratumError
from stratum_live.keys import ALL_KEYS


@pytest.mark.parametrize(
    ("key", "names"),
    [
        (Key(0, "major"), ("C major", "C", "8B", "1d")),
        (Key(9, "minor"), ("A minor", "Am", "8A", "1m")),
        (Key(6, "minor"), ("F# minor", "F#m", "11A", "4m")),
        (Key(5, "major"), ("F major", "F", "7B", "12d")),
    ],
)
def test_the_four_notations(key, names):
    assert (str(key), key.short, key.wheel, key.open_key) == names


def test_every_notation_of_every_key_reads_back():
    for key in ALL_KEYS:
        assert {Key.parse(name) for name in (str(key), key.short, key.wheel, key.open_key)} == {key}


@pytest.mark.parametrize("text", ["", "H minor", "13A", "C dorian"])
def test_what_is_no_key_is_refused(text):
    with pytest.raises(StratumError, match="is not a key"):
        Key.parse(text)
