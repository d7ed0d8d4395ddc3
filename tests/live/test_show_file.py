import codecs
import re

import pytest

from harness.music import groove, write
from harness.waiting import ROOT, wait_until
from stratum_live import Show
from stratum_live.errors import SettingError
from stratum_live.io.audio.devices import AudioDevice, choose_device
from stratum_live.io.midi.names import choose_port
from stratum_live.live.show_file import read_settings
from stratum_live.system import SYSTEM

SHOW = """version = 1
device = "Bühne"  # the desk's feed
min_bpm = 100

[[osc]]
preset = "resolume"
address = "127.0.0.1"

[[midi]]
port = "Sequencer"
"""


def load(folder, content, **overrides):
    path = folder / "show.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Show.from_file(path, **overrides)


def names(show):
    return [output.name for output in show.status.outputs]


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "cp1252"),
    ],
)
def test_it_reads_the_same_however_windows_saves_it(tmp_path, mark, encoding, newline):
    show = load(tmp_path, mark + SHOW.replace("\n", newline).encode(encoding))
    assert (show.status.source, show.status.tempo_range[0]) == ("Bühne", 100)
    assert names(show) == ["OSC resolume@127.0.0.1:7000", "MIDI Sequencer"]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("ソニー", "cp932"), ("表", "cp932"), ("ソtap", "cp932"), ("許", "cp950")],
)
def test_a_double_byte_code_page_gets_advice_about_the_encoding(
    tmp_path, monkeypatch, name, encoding
):
    monkeypatch.setattr(SYSTEM, "legacy_encoding", lambda: "cp1252")
    with pytest.raises(SettingError, match=r"show\.toml: its encoding .* save it as UTF-8$"):
        load(tmp_path, f'device = "{name}"\r\n'.encode(encoding))
    with pytest.raises(SettingError, match="single quotes"):
        load(tmp_path, 'file = "C:\\Bühne\\set.wav"'.encode("cp1252"))


@pytest.mark.parametrize(
    "written", ["Bühne\u00a0A", "Bühne\u202fA\u00a0", "\u200bBu\u0308hne A", "Bühne A"]
)
@pytest.mark.parametrize("real", ["Bühne A: USB", "Bühne\u00a0A: USB"])
def test_a_name_matches_its_device_whatever_its_invisible_characters(tmp_path, written, real):
    (tmp_path / "show.toml").write_text(f'device = "{written}"', "utf-8")
    wanted = read_settings(tmp_path / "show.toml")["device"]
    devices = [AudioDevice(n, name, "ALSA", 2, 48000) for n, name in enumerate(["Bühne B", real])]
    assert choose_device(devices, wanted).name == choose_port(["Bühne B", real], wanted) == real


def test_an_override_replaces_its_key_and_any_source_replaces_the_files(tmp_path):
    show = load(tmp_path, SHOW, file="set.wav", osc=["[::1]:9000"], max_bpm=150)
    assert (show.status.source, show.status.tempo_range) == ("set.wav", (100, 150))
    assert names(show) == ["OSC [::1]:9000", "MIDI Sequencer"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("devise = 'x'", r"no key 'devise' \(did you mean device\?\); choose from: .*midi"),
        ("version = 2", "version is 2.*upgrade"),
        ("min_bpm = 'fast'", "min_bpm must be a number"),
        ("method = 'magic'", "method.*network, signal"),
        ("channels = [0]", "channels must be a whole number from 1"),
        ("device = 'a'\nstdin = true", "one source"),
        ("link = 'yes'", "link"),
        ("osc = ['9000', 'resolme@x:1']", r"osc\[2\].preset.*did you mean resolume.*qlcplus"),
        ("osc = 'desk:70000'", "osc.address must be HOST:PORT"),
        ("[[osc]]\npreset = 'eos'", "osc.address is missing"),
        ("[[midi]]\nport = 'x'\nmultiple = 5", "midi.multiple.*0.25, 0.5, 1, 2, 3, 4"),
        ("[[midi]]\nport = 'x'\nmin_bpm = 90", "midi has no key 'min_bpm'.*beat_note"),
        ('\nfile = "C:\\Users\\set.wav"', "line 2.*single quotes"),
        ("device = \u201cDJM\u201d", "straight quotes"),
        ('file = "music\\new\\track.wav"', r"file holds \\n.*backslash.*single quotes"),
        ('[[midi]]\nport = "Bus\\two"', r"midi holds \\t.*backslash"),
        ("phrase_bars = 0", "phrase_bars must be a whole number from 1"),
        ("midi_in = 3", "midi_in must be some text"),
        ("[midi_map]\n'note 36' = 'tpa'", "midi_map.*choose from: tap"),
        ("device = DJM", "text goes in quotes"),
        ("offset_ms = 1,5", "with a point"),
    ],
)
def test_a_mistake_is_reported_with_the_file_the_key_and_the_choices(tmp_path, content, words):
    with pytest.raises(SettingError, match=f"show.toml: .*{words}"):
        load(tmp_path, content)


@pytest.mark.parametrize("depth", [100, 100_000])
@pytest.mark.parametrize(
    "nest",
    [
        lambda depth: f"osc = {'[' * depth}{']' * depth}",
        lambda depth: f"osc = {'{a=' * depth}1{'}' * depth}",
        lambda depth: f"osc{'.a' * depth} = 1",
        lambda depth: "[templates" + ' . "a"' * depth + "]",
    ],
    ids=["arrays", "tables", "keys", "headings"],
)
def test_deep_nesting_is_refused_in_one_line(tmp_path, nest, depth):
    with pytest.raises(SettingError, match=r"show\.toml: is nested too deeply to be a show file$"):
        load(tmp_path, nest(depth))


def test_a_number_of_endless_digits_is_refused(tmp_path):
    with pytest.raises(SettingError, match="too many digits"):
        load(tmp_path, f"min_bpm = {'9' * 5000}")


def test_a_file_can_replace_a_device_whose_channels_it_lacks(tmp_path):
    song = write(tmp_path / "mono.wav", groove(0.1))
    show = load(tmp_path, "device = 'DJM'\nchannels = [3, 4]", file=song)
    show.run()
    assert show.status.time == pytest.approx(0.1, abs=0.01)


def test_a_mistake_in_an_override_is_not_blamed_on_the_file(tmp_path):
    with pytest.raises(SettingError, match=r"^offset_ms must be"):
        load(tmp_path, SHOW, offset_ms=9000)


def test_a_mistake_in_the_file_is_not_blamed_on_an_override_with_a_like_name(tmp_path):
    with pytest.raises(SettingError, match=r"show\.toml: midi_in must be"):
        load(tmp_path, "midi_in = 3", midi="Sequencer")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(SettingError, match=r"nowhere\.toml: cannot be read"):
        Show.from_file(tmp_path / "nowhere.toml")


def test_options_follow_a_name_that_has_commas_of_its_own():
    assert names(Show(midi="Keys, left,multiple=0.5, offset-ms=-20")) == ["MIDI Keys, left"]


@pytest.mark.parametrize("page", ["controls.md", "show.md", "targets.md"])
def test_the_manuals_show_files_load(tmp_path, page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    blocks = re.findall(r"```toml\n(.*?)```", text, re.DOTALL)
    assert blocks
    assert all(each.outputs + each.midi_in for each in (load(tmp_path, b).status for b in blocks))


@pytest.mark.parametrize(
    ("line", "old", "new"),
    [
        ('control = "{}:9001"', "127.1", "127.0.0.1"),
        ('control = "{}:9001"', "0", "0.0.0.0"),
        ('osc = ["9000", "resolume@{},multiple=2"]', "10.77.0", "10.77.0.0"),
        ('[[os2l]]\naddress = "{}"', "192.168.001.050", "192.168.1.40"),
    ],
)
def test_a_short_or_padded_address_is_read_as_the_system_does(tmp_path, caplog, line, old, new):
    wanted = load(tmp_path, line.format(new))._controller.config
    assert not caplog.messages
    assert load(tmp_path, line.format(old))._controller.config == wanted
    (warning,) = caplog.messages
    assert f"has {old}, which is read as {new}" in warning


def test_a_short_address_is_still_refused_outside_the_file(tmp_path):
    with pytest.raises(SettingError, match="no IP address"):
        load(tmp_path, SHOW, osc="127.1:9000")


@pytest.mark.parametrize("kind", ["osc", "os2l", "wled", "sacn", "artnet"])
@pytest.mark.parametrize("layout", ['{} = "{},offset_ms=5"', '[[{}]]\naddress = "{}"'])
def test_an_impossible_address_opens_and_its_output_says_why_it_is_down(
    tmp_path, monkeypatch, kind, layout
):
    looked_up = []
    monkeypatch.setattr("socket.getaddrinfo", lambda host, *_, **__: looked_up.append(host))
    show = load(tmp_path, layout.format(kind, "10.77.0.256:9000"))
    outputs = show._controller.outputs
    outputs.open()
    try:
        problem = wait_until(lambda: show.status.outputs[0].problem, "the output's error")
    finally:
        outputs.join(outputs.close())
    assert problem.startswith("10.77.0.256 is no IP address")
    assert not looked_up
