import inspect
import socket
import tomllib

import attrs
import pytest
import tomlkit
from hypothesis import given
from hypothesis import strategies as st

from harness.waiting import ROOT
from stratum_live import Show
from stratum_live.cli import build_parser
from stratum_live.cli.show_flags import given_settings
from stratum_live.dsp.frontend import pcm
from stratum_live.errors import DeviceError, SettingError
from stratum_live.io.outputs.registry import OUTPUT_KINDS
from stratum_live.live.config import SETTING_KEYS, InputConfig, ShowConfig
from stratum_live.options import limits
from stratum_live.options.declaration import options_of, to_table
from stratum_live.options.tracking import TrackingOptions


def build_output(kind, text):
    return ShowConfig().parse_output(kind, text).build()


@pytest.mark.parametrize(
    ("kind", "text", "name", "detail"),
    [
        ("osc", "lightkey@", "OSC lightkey@127.0.0.1:21600", ""),
        ("osc", "resolume@resolume", "OSC resolume@resolume:7000", ""),
        ("osc", "QLC+:7700", "OSC QLC+:7700", "did you mean qlcplus@7700?"),
        ("wled", "multicast", "WLED 239.0.0.1:11988", ""),
        (
            "sacn",
            "multicast,universe=258",
            "sACN 239.255.1.2:5568",
            "universe 258, channels 1 to 12",
        ),
        ("sacn", "239.255.0.7", "sACN 239.255.0.7:5568", "universe 7, channels 1 to 12"),
        ("artnet", "desk,channel=501", "Art-Net desk:6454", "universe 0, channels 501 to 512"),
    ],
)
def test_an_output_says_where_it_goes(kind, text, name, detail):
    output = build_output(kind, text)
    assert (output.name, output.detail) == (name, detail)


@pytest.mark.parametrize(
    ("kind", "text", "words"),
    [
        ("osc", "resolume", "did you mean resolume@HOST:PORT"),
        ("osc", "eos:10.0.0.2:8000", "did you mean eos@10.0.0.2:8000"),
        ("sacn", "desk,universe=0", "sacn.universe must be a whole number from 1 to 63999"),
        ("sacn", "desk,channel=502", "from 1 to 501"),
        ("sacn", "desk,univers=2", "did you mean universe"),
        ("wled", "10.0.0.1,10.0.0.2", "like 127.0.0.1:11988, or one HOST alone"),
        ("wled", "10.0.0.1/", "or one HOST alone"),
        ("artnet", "multicast", "artnet.address cannot be multicast"),
        ("wled", "lamp,interface=wlan0", "wled.interface must be this machine's address"),
        ("midi", "DAW,energy_cc=123", "from 0 to 119"),
        ("dmx", "desk", "choose from: osc, midi"),
    ],
)
def test_a_mistake_is_named(kind, text, words):
    with pytest.raises(SettingError, match=words):
        build_output(kind, text)


def test_a_preset_taken_for_a_host_is_asked_about(monkeypatch):
    def no_such_host(*_, **__):
        raise socket.gaierror

    monkeypatch.setattr(socket, "getaddrinfo", no_such_host)
    with pytest.raises(DeviceError, match=r"did you mean resolume@7000\? \(cannot find the host"):
        build_output("osc", "resolume:7000").open()


@pytest.mark.parametrize("kind", OUTPUT_KINDS)
def test_every_kind_takes_timing_and_is_read_back_from_its_table(kind):
    place = "desk:9000," if OUTPUT_KINDS[kind].destination_key else ""
    first = ShowConfig().parse_output(kind, f"{place}offset_ms=-20,multiple=2")
    assert (first.offset_ms, first.multiple) == (-20, 2)
    assert ShowConfig().parse_output(kind, to_table(first)) == first


def test_the_keywords_of_show_are_the_declared_settings_with_their_defaults():
    """A new setting or kind of output needs its keyword in `Show.__init__`."""
    keywords = {name: each.default for name, each in inspect.signature(Show).parameters.items()}
    assert keywords.keys() == {*SETTING_KEYS, "on_beat", "on_event"}
    assert ShowConfig.from_settings(keywords) == ShowConfig()


def test_flags_a_file_and_keywords_make_the_same_config(tmp_path):
    flags = "--device DJM --channels 3,4 --min-bpm 90 --osc resolume@,offset_ms=-5 --link --click"
    given = given_settings(build_parser().parse_args(["listen", *flags.split()]))
    (tmp_path / "show.toml").write_text(
        'device = "DJM"\nchannels = [3, 4]\nmin_bpm = 90\nlink = true\nclick = true\n'
        '[[osc]]\npreset = "resolume"\naddress = "127.0.0.1"\noffset_ms = -5\n'
    )
    config = ShowConfig.from_settings(given)
    assert (config.input.channels, config.tracking.min_bpm, len(config.outputs)) == ((3, 4), 90, 2)
    assert Show.from_file(tmp_path / "show.toml")._controller.config == config
    assert Show(**given)._controller.config == config


def test_the_limit_on_channels_is_that_of_the_kernels():
    assert limits.MAX_CHANNELS == pcm.MAX_CHANNELS


def test_a_copy_with_a_wrong_value_is_refused():
    with pytest.raises(SettingError, match="offset_ms must be from -500 to 500"):
        attrs.evolve(ShowConfig(), offset_ms=501)


PLAIN = st.one_of(
    st.booleans(),
    st.integers(-3, 300),
    st.floats(),
    st.just(10**400),
    st.sampled_from(["", "desk", "9000", "eos@desk:1", "signal", "s24", "multiple=2", "tap"]),
)
OUTPUT_KEYS = sorted({key for each in OUTPUT_KINDS.values() for key in options_of(each)})
TABLES = st.dictionaries(st.sampled_from([*OUTPUT_KEYS, "note 1"]), PLAIN, max_size=2)
VALUES = PLAIN | TABLES | st.lists(PLAIN | TABLES, max_size=2)


@pytest.mark.parametrize("key", SETTING_KEYS)
@given(VALUES)
def test_any_value_is_refused_by_name_or_survives_a_trip_through_toml(key, value):
    try:
        config = ShowConfig.from_settings({key: value})
    except SettingError as error:
        assert key in str(error)
    else:
        saved = tomllib.loads(tomlkit.dumps(config.to_settings()))
        assert ShowConfig.from_settings(saved) == config


@pytest.mark.parametrize(
    "group", [InputConfig, TrackingOptions, ShowConfig, *OUTPUT_KINDS.values()]
)
def test_the_manual_names_every_option(group):
    manual = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/*.md"))
    for name in options_of(group):
        assert name in manual or f"--{name.replace('_', '-')}" in manual
