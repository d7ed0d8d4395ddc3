"""For any show file and any run of edits, the saved file gives the show, and keeps its comments."""

import itertools
import re
import tomllib

import attrs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stratum_live.errors import SettingError
from stratum_live.live import show_file
from stratum_live.live.band.song import SongConfig
from stratum_live.live.controls.midi_map import parse_binding, parse_button
from stratum_live.panel.edits import bind_button
from stratum_live.panel.saving import Saver
from tests.panel.editing import edit, editor_of

# A file has one layout from each group. `%` stands for a comment that must stay, and `%NAME` for
# one that may go when NAME is removed. `|` divides a layout into parts, and all parts are shuffled.
LAYOUTS = (
    ["", "version = 1 %"],
    ["", "file = 'a/#set.wav' %", 'device = "DJM" %\nchannels = [ %\n  3, %\n  4,\n] %'],
    ["", "offset_ms = -20.0 %", '  "offset_ms"=5 %\n%\nmin_bpm = 90 %'],
    ["", 'midi_in = "Pad" %', 'midi_in = [\n  "Pad", %\n  %\n  "Foot" %\n] %', "midi_in = []"],
    [
        "",
        "osc = [] %",
        "osc = 9001 %9001",
        'osc = "resolume@9001,offset_ms=4" %9001',
        'osc = { address = "9001", name = "a]#" } %9001',
        'osc.address = "9001" %9001\n%\nosc.name = "Wall" %9001',
        'osc = [\n  "9001", %\n  { address = "reaper@9002", multiple = 2 }, %\n] %',
        '[ "osc" ] %9001\n%9001\naddress = 9001 %9001\n%',
        '[[osc]] %9001\naddress = "9001" %9001\nname = """\nWall""" %9001\n%\n'
        "|[[osc]]\n  address = 'resolume@9002' %9002\n  offset_ms = 7 %9002",
    ],
    ["", 'midi = "Desk, left,bar_note=3" %Desk', '[[midi]]\nport = "Desk" %Desk\nclock = false'],
    [
        "",
        "link = false %",
        "link = true %",
        'link = "offset_ms=4" %',
        'link.name = "Live" %',
        "[link] %Link",
    ],
    [
        "",
        'midi_map = { "CC64" = "mute", "note 1" = "tap" } %',
        'midi_map."CC64" = "mute" %',
        '[midi_map] %\n%\n"CC64" = "Mute while down" %\n\n%\n"note 1" = "tap" %',
    ],
    [
        "",
        "[templates.mine] %\nsetup = '''\n[[osc]]\n# text\n''' %\n"
        "send = [\n  { on = 'beat', address = '/go' }, %\n]",
    ],
    [
        "",
        "song = [] %",
        '[song]\nname = "One" %One',
        'song = [{ name = "One" }, { name = "Two", bars = 8 }] %',
        'song = [ %\n  { name = "One", bpm = 90 }, %One\n  %\n  {name="}{"} , {name="Two"} %\n] %',
        '%One\n[[song]] %One\nname = "One" %One\n%One\nmeter = "6/8"\n'
        "|%Two\n[[song]]\n  bpm = 112.0 %Two\n  name = 'Two'\n|[[song]]\nname = \"One\"",
    ],
    [
        "",
        "later = 2026-06-13 %",
        "[[later]] %\na.b = 1 %\n|[[later]]\n[later.c]\nd = 2",
    ],
)
STARTS_TABLE = re.compile(r"(%\w*\n)?\[")
NAMES = st.text("a\"'\\#[]=é ", min_size=1, max_size=6).filter(str.strip)
NEW_OUTPUTS = st.one_of(
    st.tuples(st.just("osc"), st.sampled_from(["9003", "9004,name=New", "reaper@9005"])),
    st.tuples(st.just("midi"), st.fixed_dictionaries({"port": NAMES})),
    st.tuples(st.just("link"), st.sampled_from([{}, {"multiple": 2}])),
)
CHANGES = st.fixed_dictionaries(
    {},
    optional={
        "name": st.none() | NAMES,
        "offset_ms": st.sampled_from([0, -12.5]),
        "multiple": st.sampled_from([1, 4]),
        "address": st.sampled_from(["9006", "9007"]),
        "preset": st.sampled_from([None, "reaper"]),
    },
)
SONG_OPTIONS = {
    "bpm": st.sampled_from([None, 96, 112.5]),
    "meter": st.sampled_from([None, "3/4"]),
    "bars": st.sampled_from([None, 64]),
    "count_in": st.sampled_from([1, 2]),
}
SONG_STEPS = st.one_of(
    st.tuples(st.just("add_song"), st.fixed_dictionaries({"name": NAMES}, optional=SONG_OPTIONS)),
    st.tuples(
        st.just("change_song"), st.fixed_dictionaries({}, optional=SONG_OPTIONS | {"name": NAMES})
    ),
    st.tuples(st.just("move_song"), st.sampled_from([-1, 1])),
    st.tuples(st.just("remove_song"), st.none()),
)
INPUTS = [{}, {"device": "USB", "channels": [1]}, {"file": "b.wav", "click": True}]
STEPS = st.one_of(
    st.tuples(st.just("add"), NEW_OUTPUTS),
    st.tuples(st.just("change"), st.tuples(st.integers(0, 3), CHANGES)),
    st.tuples(st.just("remove"), st.integers(0, 3)),
    st.tuples(st.just("song"), st.tuples(st.integers(0, 3), SONG_STEPS)),
    st.tuples(st.sampled_from(["undo_removal", "save"]), st.none()),
    st.tuples(st.just("set_offset"), st.sampled_from([0, 30])),
    st.tuples(st.just("set_input"), st.sampled_from(INPUTS)),
    st.tuples(st.sampled_from(["add_midi_in", "remove_midi_in"]), st.sampled_from(["Pad", "Foot"])),
    st.tuples(st.sampled_from(["learn", "forget"]), st.sampled_from(["cc 64", "note 1", "note 2"])),
)


@st.composite
def show_files(draw):
    parts = [part for group in LAYOUTS for part in draw(st.sampled_from(group)).split("|") if part]
    parts = sorted(draw(st.permutations(parts)), key=lambda part: bool(STARTS_TABLE.match(part)))
    text = "".join(draw(st.sampled_from(["", "\n", "\n%\n"])) + f"{part}\n" for part in parts)
    numbers = itertools.count()
    text = re.sub(r"%(\w*)", lambda owner: f"# <{next(numbers)} {owner[1]}> \"['", text)
    return text.rstrip() if draw(st.booleans()) else text


class Operator:
    """Makes each edit, and checks that it changed what was asked for in the show, and no more."""

    def __init__(self, path):
        self.editor, self.path = editor_of(path), path
        self.saver, self.removed = Saver(self.editor), set()
        # What each output was called in the file, for the owners of comments.
        self._first_names = {each.number: each.runner.status.name for each in self.running}

    @property
    def running(self):
        return self.editor.show.outputs.configured

    def take(self, step, value):
        editor, before = self.editor, self.editor.show.config.to_settings()
        key = self._take(step, value)
        after = editor.show.config.to_settings()
        touched = {each for each in before | after if before.get(each) != after.get(each)}
        assert key == "any" or touched <= {key}

    def _take(self, step, value):
        editor = self.editor
        if step == "add":
            edit(editor, "add_output", kind=value[0], target=value[1])
            assert editor.show.config.parse_output(*value) in editor.show.config.outputs
            return value[0]
        if step in ("change", "remove"):
            return self._edit_output(step, value) if self.running else None
        if step == "song":
            self._edit_song(value[0], *value[1])
            return "song"
        if step == "save":
            assert "saved" in self.saver.save({"path": str(self.path)})
        elif step == "set_offset":
            edit(editor, step, offset_ms=value)
            assert editor.show.config.offset_ms == value
            return "offset_ms"
        elif step.endswith("midi_in"):
            edit(editor, step, port=value)
            assert (value in editor.show.config.midi_in) == (step == "add_midi_in")
            return "midi_in"
        elif step in ("learn", "forget"):
            button, binding = parse_button(value), parse_binding("", "hold")
            if step == "learn":
                bind_button(editor, button, binding)
            else:
                edit(editor, "forget_button", button=value)
            assert editor.show.config.midi_map.get(button) == (binding if step == "learn" else None)
            return "midi_map"
        else:
            edit(editor, step, settings=value)
            return "any"
        return None

    def _edit_song(self, index, step, value):
        songs = list(self.editor.show.config.song)
        if step == "add_song":
            edit(self.editor, step, settings=value)
            songs.append(SongConfig(**value))
        elif songs:
            song = songs.pop(index := index % len(songs))
            edit(self.editor, step, name=song.name, number=index + 1, settings=value, step=value)
            if step == "change_song":
                songs.insert(index, attrs.evolve(song, **value))
            elif step == "move_song":
                songs.insert(max(index + value, 0), song)
            else:
                # A song that was renamed may have had either name.
                self.removed |= {song.name} if song.name in ("One", "Two") else {"One", "Two"}
        assert list(self.editor.show.config.song) == songs

    def _edit_output(self, step, value):
        index, changes = value if step == "change" else (value, None)
        output = self.running[index % len(self.running)]
        old, others = output.config, {n.number: n.config for n in self.running if n is not output}
        if step == "remove":
            edit(self.editor, "remove_output", number=output.number)
            self.removed.add(self._first_names.get(output.number, ""))
        else:
            changes = {key: each for key, each in changes.items() if hasattr(old, key)}
            edit(self.editor, "change_output", number=output.number, settings=changes)
            new = self.editor.show.outputs.find(output.number).config
            for key in filter(lambda key: hasattr(old, key), ("name", "address", "preset")):
                wanted = changes.get(key, getattr(old, key))
                assert getattr(new, key) == (wanted or ("plain" if key == "preset" else None))
        assert {n.number: n.config for n in self.running if n.number != output.number} == others
        return old.kind


@pytest.mark.slow
@settings(max_examples=150)
@given(show_files(), st.lists(STEPS, min_size=3, max_size=12))
def test_the_saved_file_gives_the_running_show_and_keeps_its_comments(
    tmp_path_factory, text, steps
):
    path = tmp_path_factory.mktemp("saved").resolve() / "show.toml"
    path.write_text(text, encoding="utf-8")
    with pytest.MonkeyPatch.context() as patch:
        # A file with a misspelt key is refused, so `later` stands for one that the panel has no
        # field for and knows nothing of.
        patch.setattr(show_file, "SETTING_KEYS", (*show_file.SETTING_KEYS, "later"))
        operator = Operator(path)
        assert operator.editor.document.text == text
        for step in (*steps, ("save", None)):
            try:
                operator.take(*step)
            except SettingError as error:
                assert re.search("an output already|nothing to undo", str(error))
        assert editor_of(path).show.config == operator.editor.show.config
    saved = path.read_text(encoding="utf-8")
    assert tomllib.loads(saved).get("later") == tomllib.loads(text).get("later")
    for comment, owner in re.findall(r"(# <\d+ (\w*)>)", text):
        may_go = owner and any(owner in name for name in operator.removed)
        assert saved.count(comment) == 1 or (may_go and comment not in saved)
