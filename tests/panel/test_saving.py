import os
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stratum_live import Show
from stratum_live.errors import OutputError, SettingError
from stratum_live.live.controls.midi_map import Binding, Button
from stratum_live.live.controls.table import Command
from stratum_live.panel.edits import EDITS
from stratum_live.panel.saving import Saver

SHOW = """\
# Friday, main room
version = 1

file = 'music/set.wav'   # until the DJ comes
min_bpm = 100
control = 9001
os2l = ["127.0.0.1,offset_ms=5", "127.0.0.1:9997"]  # both desks

# The VJ
[[osc]]
preset = "resolume"
address = "127.0.0.1"
offset_ms = -40  # the projector is slow

# The strobe
[[osc]]
preset = "mine"
address = "127.0.0.1:9000"

# Our own messages
[templates.mine]
send = [{ on = "beat", address = "/go" }]

[midi_map]
"CC64" = "Mute while down"  # left foot
"""


def load(path, **flags):
    return Show.from_file(path, **flags)._controller


def opened(path, text=SHOW, **flags):
    path.write_text(text, encoding="utf-8")
    show = load(path, **flags)
    return show, Saver(show, str(path), flags)


def edit(show, action, **request):
    EDITS[action](show, request)


def number_of(show, words):
    return next(each.number for each in show.outputs.configured if words in each.thread.status.name)


def outputs_of(show):
    return sorted(
        (each.build().name, each.offset_ms, each.multiple) for each in show.config.outputs
    )


@pytest.fixture
def path(tmp_path):
    return tmp_path.resolve() / "show.toml"


def test_a_show_with_no_changes_is_saved_letter_for_letter(path):
    _, saver = opened(path)
    saver.save(path)
    assert path.read_text() == SHOW


def test_only_what_changed_is_rewritten(path):
    show, saver = opened(path)
    assert not saver.describe()["has_changes"]
    edit(show, "change_output", number=number_of(show, "resolume"), settings={"offset_ms": -55})
    edit(show, "remove_output", number=number_of(show, "mine"))
    edit(show, "remove_output", number=number_of(show, "9997"))
    edit(show, "add_output", kind="osc", target={"address": "9002"})
    edit(show, "set_midi_in", ports=["Pad"])
    show.midi.learn(Binding(Command("tap")))
    show.midi.receive(Button("note", 36, 1), True, True, 0)
    assert saver.describe()["has_changes"]
    saver.save(path)
    assert path.read_text() == (
        SHOW.replace("-40", "-55")
        .replace('[[osc]]\npreset = "mine"\naddress = "127.0.0.1:9000"\n\n', "")
        .replace(', "127.0.0.1:9997"', "")
        .replace("slow\n", 'slow\n\n[[osc]]\naddress = "9002"\n')
        .replace("desks\n", 'desks\nmidi_in = ["Pad"]\n')
        + '"note 36 channel 1" = "tap"\n'
    )
    assert not saver.describe()["has_changes"]
    assert show.saved_config == show.config


def test_what_was_typed_into_the_file_during_the_show_is_kept(path):
    show, saver = opened(path)
    typed = '"note 5" = "hold"\n\n[[osc]]\naddress = "9005"\n\n[later]\nunknown = true\n'
    path.write_text(SHOW.replace("100", "90") + typed)
    edit(show, "add_output", kind="link", target=True)
    edit(show, "forget_button", button="cc 64")
    assert saver.conflict(path) is None
    saver.save(path)
    saved = tomllib.loads(path.read_text())
    assert (saved["min_bpm"], saved["later"], saved["link"]) == (90, {"unknown": True}, True)
    assert (len(saved["osc"]), saved["midi_map"]) == (3, {"note 5": "hold"})


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("-40", "-70"),
        ("127.0.0.1:9000", "127.0.0.1:9009"),
        ("set.wav", "other.wav"),
        ("min_bpm", "channels = 1\nmin_bpm"),
        ("Mute while down", "tap"),
        (', "127.0.0.1:9997"', ""),
    ],
)
def test_an_edit_to_what_is_running_is_asked_about_and_then_replaced(path, old, new):
    show, saver = opened(path)
    path.write_text(SHOW.replace(old, new).replace("100", "90"))
    assert "has been edited" in saver.conflict(path)
    saver.save(path)
    again = load(path)
    assert (outputs_of(again), again.config.input) == (outputs_of(show), show.config.input)
    assert again.config.midi_map == show.config.midi_map
    assert ("min_bpm = 90" in path.read_text(), saver.conflict(path)) == (True, None)


def test_a_file_that_has_gone_is_made_again_in_full(path):
    _, saver = opened(path)
    path.unlink()
    saver.save(path)
    assert path.read_text() == SHOW


def test_a_show_whose_file_was_broken_can_be_saved_under_another_name(path):
    _, saver = opened(path)
    path.write_text("min_bpm = = 3\n")
    saver.save(path.with_name("rescued.toml"))
    assert path.with_name("rescued.toml").read_text() == SHOW


def test_a_read_only_file_is_left_alone(path):
    show, saver = opened(path)
    path.chmod(0o444)
    edit(show, "add_output", kind="osc", target="9002")
    with pytest.raises(OutputError, match="read-only"):
        saver.save(path)
    assert (path.read_text(), list(path.parent.iterdir())) == (SHOW, [path])


def test_a_setting_that_was_changed_in_the_show_is_saved(path):
    show, saver = opened(path)
    show.edit(lambda _: {"offset_ms": -30})
    assert "offset_ms = -30\n" in saver.unsaved_text()
    saver.save(path)
    assert path.read_text() == SHOW.replace("desks\n", "desks\noffset_ms = -30\n")


def test_flags_are_saved_and_the_outputs_that_they_set_aside_are_not_lost(path):
    _, saver = opened(path, device="DJM", max_bpm=150.0, osc=["9003"], duration=5)
    assert saver.describe()["has_changes"]
    saver.save(path)
    saved = tomllib.loads(path.read_text())
    assert (saved["device"], saved["max_bpm"], len(saved["osc"])) == ("DJM", 150, 3)
    assert not saved.keys() & {"file", "duration"}


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("", "show.toml"), ("new/", "new/show.toml"), ("a.b", "a.b.toml"), ("A.TOML", "A.TOML")],
)
def test_a_folder_or_a_bare_name_becomes_a_show_file(path, typed, meant):
    assert opened(path)[1].target(f"{path.parent}/{typed}") == path.parent / meant


def test_a_copy_in_another_folder_is_the_same_show(path):
    show, saver = opened(path)
    copy = saver.target(f'"{path.parent / "other" / "Saturday 2.0"}" ')
    saver.save(copy)
    again = load(path.parent / "other" / "Saturday 2.0.toml")
    assert again.config.input.file == path.parent / "music" / "set.wav"
    assert outputs_of(again) == outputs_of(show)
    assert "# Friday" in copy.read_text()
    assert (path.read_text(), saver.describe()["path"]) == (SHOW, str(copy))


def test_another_shows_file_gets_this_show_and_keeps_the_rest(path):
    show, saver = opened(path)
    other = path.with_name("other.toml")
    other.write_text('coast_bars = 4  # short\nmidi = "Old"\n[templates.theirs]\nsend = []\n')
    other.write_text(other.read_text().replace("[]", '[{ on = "bar", address = "/x" }]'))
    assert (saver.conflict(other), saver.conflict(path)) == ("is another show's", None)
    saver.save(other)
    again = load(other)
    assert (outputs_of(again), set(again.config.templates)) == (
        outputs_of(show),
        {"mine", "theirs"},
    )
    assert "coast_bars = 4  # short" in other.read_text()


@pytest.mark.parametrize(
    ("name", "text"), [("show.toml", "min_bpm = = 3\n"), ("pyproject.toml", "[project]\n")]
)
def test_a_file_that_is_broken_or_no_show_file_is_left_alone(path, name, text):
    _, saver = opened(path)
    target = path.with_name(name)
    target.write_text(text)
    with pytest.raises(OutputError, match=f"nothing was saved: .*{name}"):
        saver.save(target)
    assert target.read_text() == text


def test_a_save_that_fails_half_way_leaves_the_old_file(path, monkeypatch):
    show, saver = opened(path)
    edit(show, "add_output", kind="osc", target="9002")

    def fill_the_disk(self, text, **_):
        self.write_bytes(text[:20].encode())
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_text", fill_the_disk)
    with pytest.raises(OutputError, match="No space left"):
        saver.save(path)
    assert (path.read_text(), list(path.parent.iterdir())) == (SHOW, [path])
    assert saver.describe()["has_changes"]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX links and modes")
def test_a_link_stays_a_link_and_a_private_file_private(path):
    link = path.with_name("tonight.toml")
    link.symlink_to(path)
    show, saver = opened(link)
    path.chmod(0o600)
    edit(show, "add_output", kind="osc", target="9002")
    saver.save(saver.target(str(link)))
    assert (link.is_symlink(), path.stat().st_mode & 0o777) == (True, 0o600)
    assert "9002" in path.read_text()


LAYOUTS = (
    SHOW,
    "",
    "# one\nosc = 9000 # two\nlink = true",
    '[osc] # one\naddress = "9000"\n# two\n[link]\nmultiple = 2\n',
    'osc = { address = "9000" } # one\nlink = false\nmidi = "Desk, left,bar_note=3"\n',
    'osc.address = "9000"\nosc.multiple = 2\n# one\nmin_bpm = 90\n',
    'osc = [\n  "9000", # one\n  { address = "9001" },\n]\nlink = "offset_ms=4"\n',
    '[[osc]]\naddress = "9000"\n# one\n[[midi]]\nport = "A"\n# two\n[[osc]]\naddress = "9001"\n',
    '["osc"]\naddress = "9000"\n# one\n',
    "osc = []\n",
    "link.multiple = 2\n",
)
NAMES = st.text("a\"'\\#[]=é ", min_size=1, max_size=6).filter(str.strip)
STEPS = st.one_of(
    st.tuples(st.just("osc"), st.sampled_from(["9000", "9001", "reaper@9002"])),
    st.tuples(st.just("midi"), st.fixed_dictionaries({"port": NAMES})),
    st.tuples(st.just("link"), st.just({})),
    st.tuples(st.sampled_from(["remove", "retime", "save"]), st.integers(0, 3)),
)


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS, ids=range(len(LAYOUTS)))
@settings(max_examples=15)
@given(st.lists(STEPS, max_size=8))
def test_whatever_is_done_to_the_outputs_the_file_runs_them(tmp_path_factory, layout, steps):
    path = tmp_path_factory.mktemp("saved").resolve() / "show.toml"
    show, saver = opened(path, layout)
    for step, value in steps:
        numbers = [each.number for each in show.outputs.configured]
        if step == "save":
            saver.save(path)
        elif step == "remove" and numbers:
            edit(show, "remove_output", number=numbers[value % len(numbers)])
        elif step == "retime" and numbers:
            timing = {"offset_ms": value, "multiple": value + 1}
            edit(show, "change_output", number=numbers[value % len(numbers)], settings=timing)
        elif step not in ("remove", "retime"):
            try:
                edit(show, "add_output", kind=step, target=value)
            except SettingError as error:
                assert "already" in str(error)
    saver.save(path)
    assert outputs_of(load(path)) == outputs_of(show)
    for line in layout.splitlines():
        assert not line.startswith("#") or line in path.read_text(encoding="utf-8")


def test_an_output_with_a_short_address_is_saved_once_and_in_full(tmp_path):
    path = tmp_path / "show.toml"
    path.write_text('wled = "127.1"\n\n[[osc]]\naddress = "127.1:9000"\n')
    show = Show.from_file(path)._controller
    Saver(show, str(path), ()).save(path)
    assert "127.1" not in path.read_text()
    assert Show.from_file(path)._controller.config == show.config


def test_an_output_with_an_impossible_address_is_saved_as_it_was_written(tmp_path):
    path, line = tmp_path / "show.toml", 'osc = "resolume@10.77.0.256"  # the wall\n'
    path.write_text(line)
    show = Show.from_file(path)._controller
    Saver(show, str(path), ()).save(path)
    assert line in path.read_text()
    assert Show.from_file(path)._controller.config == show.config
