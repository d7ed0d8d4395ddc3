import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stratum_live.errors import FormatError
from stratum_live.io.files.result_json import from_document, load_analysis, to_document
from stratum_live.results import Analysis
from tests import tracks

# Never edit this file: users have stored results like it, and they must always load.
VERSION_1 = Path(__file__).with_name("result_v1.json")
JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
    max_leaves=4,
)


@pytest.mark.parametrize(
    "analysis",
    [
        tracks.result(),
        tracks.in_bars([5, 5, 7, 7], "5/4"),
        Analysis(duration=1.0, sample_rate=8000, channels=1),
        Analysis(duration=9.0, sample_rate=8000, channels=1, phrases=(0.5, 8.5), energy=6.2),
    ],
)
def test_a_result_loads_back_equal(analysis):
    assert from_document(json.loads(json.dumps(to_document(analysis)))) == analysis


def test_version_1_still_loads_and_all_its_fields_are_still_written():
    analysis = load_analysis(VERSION_1)
    assert analysis == tracks.result(((120.0, 4),), start=0.5)
    frozen = json.loads(VERSION_1.read_text())
    written = to_document(analysis) | {"path": "song.mp3"}
    assert {name: written[name] for name in frozen} == frozen


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "upgrade"),
        ({"bpm": "fast"}, "bpm cannot be 'fast'"),
        ({"bpm": float("nan")}, "bpm cannot be nan"),
        ({"duration": 10**400}, "duration cannot be"),
        ({"segments": [{"start": 0, "bpm": 0, "beats": 4, "beat_in_bar": 1}]}, "bpm is under"),
        ({"beats": [1.0]}, "differ in length"),
        ({"segments": [{}]}, "segments is incomplete"),
        ({"time_signature": "waltz"}, "time_signature"),
        ({"sections": [{"time": 1, "section": "solo"}]}, "section cannot be 'solo'"),
    ],
)
def test_a_bad_document_is_refused_by_file_and_cause(change, cause, tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(to_document(tracks.result()) | change))
    with pytest.raises(FormatError, match=f"a.json: .*{cause}"):
        load_analysis(tmp_path / "a.json")


def test_brackets_nested_too_deep_are_refused_in_one_line(tmp_path):
    (tmp_path / "a.json").write_text("[" * 100_000 + "]" * 100_000)
    with pytest.raises(FormatError, match=r"a\.json: its brackets are nested too deep$"):
        load_analysis(tmp_path / "a.json")


@given(JSON_VALUES)
def test_any_value_in_any_field_loads_or_is_a_format_error(value):
    document = to_document(tracks.result(((120.0, 2),)))
    for name in document:
        try:
            assert isinstance(from_document(document | {name: value}), Analysis)
        except FormatError as error:
            assert str(error)
