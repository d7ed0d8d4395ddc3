"""Setting up a show in real Chromium, served by a copy that was installed from a wheel."""

import tomllib

import numpy as np
import pytest

from harness.kernels import compiled_kernels  # noqa: F401
from harness.music import groove, off_grid, write
from harness.osc import OscReceiver
from harness.panel.browser import ENTER, MISSING, TAB
from harness.waiting import wait_until
from tests.panel.walkthroughs import BEAT, newcomer, soundcheck, wait_for_beats

pytestmark = [pytest.mark.slow, pytest.mark.skipif(bool(MISSING), reason=MISSING)]


def test_a_newcomer_gets_beats_to_a_receiver_saves_and_the_file_runs(
    installed, browser, jack, tmp_path
):
    newcomer(installed, browser, jack, tmp_path)


def test_a_soundcheck_and_the_set_up_that_it_left_unsaved(installed, browser, tmp_path):
    soundcheck(installed, browser, tmp_path)


def test_an_output_is_retimed_muted_and_removed_while_the_beat_runs_on(installed_panel, browser):
    with OscReceiver() as steady, OscReceiver() as changed:
        browser.open_panel(installed_panel.url)
        for receiver in (changed, steady):
            browser.type("#address", receiver.address + ENTER)
            browser.wait_for("#outputs", receiver.address)
        browser.click("#tab-run")
        browser.keys("=")
        browser.keys("120" + ENTER)
        wait_for_beats(steady, 1)
        browser.click("#tab-set-up")
        browser.type("#outputs .offset", "120" + TAB)
        browser.choose("#outputs select", "2")
        wait_until(lambda: changed.values("/stratum/bpm")[-1:] == [240], "twice the tempo")
        wait_for_beats(changed, 9)
        grid = min(steady.times(BEAT), key=lambda at: off_grid(at - steady.times(BEAT)[0]))
        late = off_grid(np.array(changed.times(BEAT)[-8:]) - grid - 0.12, 0.25)
        assert np.median(late) == pytest.approx(0, abs=0.03)

        browser.press("Mute", "#outputs")
        browser.wait_for("#outputs .health", "muted")
        wait_for_beats(steady, 1)
        heard = len(changed.times(BEAT))
        wait_for_beats(steady, 2)
        assert len(changed.times(BEAT)) == heard
        browser.press("Remove", "#outputs")
        wait_until(lambda: changed.address not in browser.text("#outputs"), "its row to go")
        wait_for_beats(steady, 1)
    assert set(np.diff(steady.values(BEAT)) % 4) == {1}
    browser.choose("#kind", "Resolume")
    browser.type("#address", changed.address + ENTER)
    browser.wait_for("#outputs li:last-child", "resolume")
    browser.wait_for("#outputs li:last-child", "nothing is listening there")


def test_names_stay_text(installed_panel, browser, tmp_path):
    name = "<img src=x onerror=alert(1)><u>&amp;"
    write(tmp_path / f"{name}.wav", groove(240))
    browser.open_panel(installed_panel.url)
    browser.choose("#input", "An audio file")
    browser.type("#file", f"{name}.mp3{ENTER}")
    browser.wait_for("#input-card .error", name)
    browser.type("#file", f"{name}.wav{ENTER}")
    browser.wait_for("#input-note", f"Listening to {name}.wav")
    browser.click("#click")
    browser.wait_for("#input-note", "Nothing is played")
    browser.choose("#kind", "MIDI")
    browser.type("#address", name + ENTER)
    browser.type("#midi-in", name + ENTER)
    (tmp_path / f"{name}.toml").write_text("min_bpm = 90\n")
    browser.type("#path", name + ENTER)
    browser.wait_for("#replace", name)
    browser.press("Replace the file")
    for place in ("#outputs", "#port-rows", "#midi-ports", "#command-lines", "#file-note"):
        browser.wait_for(place, name)
    assert browser.run("return document.querySelectorAll('u, img[onerror]').length") == 0
    saved = tomllib.loads((tmp_path / f"{name}.toml").read_text())
    assert (saved["file"], saved["midi"]) == (f"{name}.wav", [{"port": name}])
