import json

from harness.idle_show import idle_show
from stratum_live import Beat, Levels, SectionChange
from stratum_live.live.config import ShowConfig
from stratum_live.live.controller import ShowController
from stratum_live.terminal.lines import EventPrinter, Notices

EVENTS = (Levels(1, -9, 0, 0, 0, 0.75), SectionChange(1.5, "drop"), Beat(2, 120, 1, 4, 0.9, 5))


def written(capfd, **options):
    lines = EventPrinter(**options)
    for event in EVENTS:
        lines.write(event)
    return capfd.readouterr().out.splitlines()


def test_plain_lines_give_the_section_the_bar_and_the_energy(capfd):
    assert written(capfd, as_json=False, with_levels=False) == [
        "    1.500  section drop",
        "    2.000  beat 1/4  120.00 BPM  confidence 0.90  bar 5  energy 0.75",
    ]


def test_json_gives_them_too(capfd):
    levels, section, beat = map(json.loads, written(capfd, as_json=True, with_levels=True))
    assert section == {"type": "section_change", "time": 1.5, "section": "drop"}
    assert (levels["energy"], beat["bar_in_phrase"]) == (0.75, 5)


def test_without_a_display_each_answer_and_each_change_of_the_overrides_is_a_line(capfd):
    show = idle_show()
    notices = Notices(show._controller)
    for step in (show.double, show.double, show.mute, lambda: show.mute(False)):
        step()
        notices.write()
    assert capfd.readouterr().err.splitlines() == [
        "no tempo to double",
        "listening to unopened.wav",
        "no tempo to double",
        "muted: nothing is sent",
        "overrides: mute",
        "sending again",
        "overrides: none",
    ]


def test_an_input_that_is_not_chosen_is_not_waited_for(capfd):
    Notices(ShowController(ShowConfig(input=None))).write()
    assert capfd.readouterr().err == "input: none is chosen\n"
