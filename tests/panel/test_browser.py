"""The panel in real Chromium, served by a copy that was installed from a wheel."""

import shutil
import socket
import subprocess
import sys
import time
import tomllib
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import urlsplit

import numpy as np
import pytest

from stratum_live.live.controls.table import CONTROLS
from tests.panel.browser import ENTER, MISSING, PHONE, RIGHT, TAB
from tests.panel.client import NETWORK, page_at
from tests.panel.firefox import FIREFOX_MISSING, firefox
from tests.panel.program import only_from, serving
from tests.panel.wifi import Wifi
from tests.rig.kernels import compiled_kernels  # noqa: F401
from tests.rig.music import groove, off_grid, write
from tests.rig.network.namespace import private_network, run_session
from tests.rig.osc import OscReceiver, free_port
from tests.rig.program import with_package
from tests.rig.servers import Server
from tests.rig.waiting import ROOT, wait_until

pytestmark = [pytest.mark.slow, pytest.mark.skipif(bool(MISSING), reason=MISSING)]

BEAT = "/stratum/beat"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    source, site = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("site")
    skipped = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "stratum_live", source / "stratum_live", ignore=skipped)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "."], cwd=source, check=True)
    wheel = next(source.glob("*.whl"))
    subprocess.run([*pip, "install", "--no-deps", "--target", site, wheel], check=True)
    return site


@pytest.fixture
def installed(site, tmp_path):
    """Runs the installed command, far from the checkout and from this machine's audio servers."""

    def serve(*arguments, env=None):
        env = (env or Server(tmp_path).env) | only_from(site)
        return serving(*arguments, command=[site / "bin" / "stratum-live"], env=env, cwd=tmp_path)

    return serve


@pytest.fixture
def panel(installed):
    with installed("panel", "--no-browser", "--port", free_port(socket.SOCK_STREAM)) as process:
        yield process


def wait_for_beats(receiver, count):
    goal = len(receiver.times(BEAT)) + count
    wait_until(lambda: len(receiver.times(BEAT)) >= goal, f"{count} more beats")


def test_a_newcomer_gets_beats_to_a_receiver_saves_and_the_file_runs(
    installed, browser, jack, tmp_path
):
    newcomer(installed, browser, jack, tmp_path)


def newcomer(installed, browser, jack, tmp_path):
    jack.play(groove(16))
    jack.plug_in_speakers()
    port = free_port(socket.SOCK_STREAM)
    with OscReceiver() as receiver:
        with installed("panel", "--no-browser", "--port", port, env=jack.env) as panel:
            browser.open_panel(panel.url)
            browser.choose("#input", "mixer")
            browser.wait_for("#input-decibels", " dB")
            browser.type("#address", "127.0.0.1:99999" + ENTER)
            browser.wait_for("#outputs-card .error", "a port from 1 to 65535")
            browser.type("#address", receiver.address + ENTER)
            browser.wait_for("#outputs .health", "unconfirmed")
            wait_for_beats(receiver, 4)
            assert receiver.values("/stratum/bpm")[-1] == pytest.approx(120, abs=2)

            browser.type("#midi-in", "schalter" + ENTER)
            browser.wait_for("#midi-ports", "speakers:")
            browser.choose("#learn-control", "Beat one")
            browser.press("Learn")
            browser.wait_for("#midi-note", "Now press")
            jack.press(bytes.fromhex("90247f"))
            browser.wait_for("#bindings", "note 36")

            browser.wait_for("#saved", "Not saved")
            browser.press("Save")
            browser.wait_for("#saved", "Saved")
            assert browser.errors() == []
        assert tomllib.loads((tmp_path / "show.toml").read_text()) == {
            "version": 1,
            "device": "mixer",
            "midi_in": ["schalter"],
            "osc": [{"address": receiver.address}],
            "midi_map": {"note 36 channel 1": "downbeat"},
        }
        wait_until(lambda: browser.connection != "up", "the page to miss the show")
        with installed("listen", "--config", "show.toml", "--panel", port, env=jack.env):
            wait_for_beats(receiver, 4)
            browser.wait_for_connection("up")
            browser.click("#tab-run")
            browser.wait_for("#state", "locked")
            wait_until(lambda: browser.run(INK, "scope") > 0.03, "sound in the picture")
            wait_until(lambda: browser.run(INK, "tempogram") > 0.005, "peaks in the tempogram")
            jack.kill()
            browser.wait_for("#warning", "mixer: ")


# The share of a canvas that has the colour of sound.
INK = """
    const canvas = document.getElementById(arguments[0]);
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return new Uint32Array(data.buffer).filter((p) => p === 0xff9a7152).length / (data.length / 4);
"""


def test_an_output_is_retimed_muted_and_removed_while_the_beat_runs_on(panel, browser):
    with OscReceiver() as steady, OscReceiver() as changed:
        browser.open_panel(panel.url)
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


# The time of day at which each flash began, told by how far it has faded in each frame. So a
# frame that a loaded machine draws late does not count as a late flash.
WATCH_LAMPS = """
    window.flashes = [];
    const lamps = document.getElementById("lamps");
    new MutationObserver(() => {
        const brightness = Number(lamps.style.getPropertyValue("--flash"));
        if (brightness > 0.05) flashes.push(Date.now() / 1000 + 0.12 * Math.log(brightness));
    }).observe(lamps, { attributes: true });
"""


def test_a_slow_jittery_network_moves_neither_taps_nor_flashes(installed, browser, tmp_path):
    period, port = 60 / 132, free_port(socket.SOCK_STREAM)
    write(tmp_path / "silence.wav", np.zeros(48000 * 240, "f4"))
    with (
        OscReceiver(clock=time.time) as receiver,
        installed("listen", "--file", "silence.wav", "--osc", receiver.address, "--panel", port),
        Wifi(port, delay=0.15, jitter=0.1) as wifi,
    ):
        browser.open_panel(wifi.url, PHONE)
        box = browser.find("#control-tap").rect
        finger = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
        touch = partial(browser.command, "Input.dispatchTouchEvent")
        # The page has had a few seconds to learn the show's clock, as when a phone is picked up.
        first = time.time() + 4
        for moment in first + period * np.arange(6):
            time.sleep(max(moment - time.time(), 0))
            touch(type="touchStart", touchPoints=[finger], timestamp=moment)
            touch(type="touchEnd", touchPoints=[], timestamp=moment + 0.05)
        browser.wait_for("#overrides", "tempo tapped")
        wait_for_beats(receiver, 2)
        browser.run(WATCH_LAMPS)
        wait_for_beats(receiver, 8)
        wait_until(lambda: browser.run("return flashes.length") > 20, "flashes")
        flashes = off_grid(np.array(browser.run("return flashes")) - first, period)
    assert receiver.values("/stratum/bpm")[-1] == pytest.approx(132, abs=0.3)
    # Without the page's estimate of the show's clock, they would be 100 ms late at the least.
    assert np.median(flashes) == pytest.approx(0, abs=0.045)


ESTIMATE_CLOCK = """
    return import("./clock.js").then(({ ShowClock }) => {
        const clock = new ShowClock();
        for (const trip of arguments[0]) clock.addRoundTrip(...trip);
        return clock.showTime(0);
    });
"""


def test_the_page_learns_the_shows_clock_to_5_ms_over_a_slow_jittery_network(panel, browser):
    browser.open_panel(panel.url)
    asked = np.arange(0, 12, 0.08)
    for seed in range(10):
        there, back = np.random.default_rng(seed).uniform(0.05, 0.25, (2, len(asked)))
        trips = np.c_[asked, 1000 + asked + there, asked + there + back]
        assert browser.run(ESTIMATE_CLOCK, trips.tolist()) == pytest.approx(1000, abs=0.005)


def test_every_control_has_a_button_and_the_terminals_key(panel, browser):
    browser.open_panel(f"{panel.url}#run")
    browser.keys("d")
    browser.wait_for("#answer.refusal", "no tempo to double")
    for name, typed, answer in [
        ("tempo", "100", "tempo set to 100 BPM"),
        ("double", "", "doubled to 200.0"),
        ("halve", "", "halved to 100.0"),
        ("downbeat", "", "that was beat one"),
        ("phrase", "", "opens a phrase"),
        ("later", "", "5 ms later"),
        ("nudge", "-25", "20 ms earlier"),
        ("earlier", "", "25 ms earlier"),
        ("hold", "", "holding 100.0"),
        ("mute", "", "muted"),
        ("next_range", "", "range 60 to 120"),
        ("range", f"70{TAB}150", "range 70 to 150"),
        ("tap", "", "more"),
    ]:
        browser.click(f"#control-{name}")
        if typed:
            browser.keys(typed + ENTER)
        browser.wait_for("#answer", answer)
    assert browser.text("#bpm") == "100.0"
    assert {"nudge -25 ms", "range 70 to 150"} < set(browser.text("#overrides li").split("\n"))
    assert browser.text("#state").split(" · ")[::2] == ["muted", "hold"]
    for key, answer in [("m", "sending again"), (RIGHT, "20 ms earlier"), ("r", "afresh")]:
        browser.keys(key)
        browser.wait_for("#answer", answer)
    assert len(browser.text("#controls button").split("\n")) == len(CONTROLS)
    assert browser.errors() == []


def test_a_page_says_that_it_is_cut_off_keeps_no_press_and_comes_back(panel, browser):
    with Wifi(urlsplit(panel.url).port) as wifi:
        browser.open_panel(f"{wifi.url}#run", PHONE)
        wifi.is_in_range = False
        browser.wait_for_connection("cut-off")
        assert browser.driver.find_element("id", "cut-off").text.startswith("CUT OFF")
        browser.run(
            "document.body.dispatchEvent(new KeyboardEvent('keydown', {key: 'm', bubbles: true}))"
        )
        wifi.is_in_range = True
        browser.click("#control-later")
        browser.wait_for("#overrides", "nudge")
        assert browser.text("#overrides li") == "nudge +5 ms"
        assert "muted" not in browser.text("#state")


def test_names_stay_text(panel, browser, tmp_path):
    name = "<img src=x onerror=alert(1)><u>&amp;"
    write(tmp_path / f"{name}.wav", groove(240))
    browser.open_panel(panel.url)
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
    browser.press("Replace them")
    for place in ("#outputs", "#port-rows", "#midi-ports", "#command-lines"):
        browser.wait_for(place, name)
    assert browser.run("return document.querySelectorAll('u, img[onerror]').length") == 0
    saved = tomllib.loads((tmp_path / f"{name}.toml").read_text())
    assert (saved["file"], saved["midi"], saved["min_bpm"]) == (f"{name}.wav", [{"port": name}], 90)


# What a page of another site can get: a socket, a script, or the panel in a frame.
TRY_FROM_ANOTHER_SITE = """
    const [url, done] = arguments;
    const outcome = (target, success) => new Promise((resolve) => {
        target.addEventListener(success, () => resolve(true));
        target.addEventListener("error", () => resolve(false));
    });
    const add = (tag, src) =>
        document.body.appendChild(Object.assign(document.createElement(tag), { src }));
    Promise.all([
        outcome(new WebSocket(`${url.replace("http", "ws")}socket`), "open"),
        outcome(add("img", `${url}icon.svg`), "load"),
        outcome(add("iframe", url), "load"),
    ]).then(done);
"""


def test_another_site_in_the_same_browser_can_do_nothing(panel, browser, tmp_path):
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as other:
        Thread(target=other.serve_forever, daemon=True).start()
        for host in ("site.test", "127.0.0.1"):
            browser.open(f"http://{host}:{other.server_port}/")
            has_socket, has_file, _ = browser.driver.execute_async_script(
                TRY_FROM_ANOTHER_SITE, panel.url
            )
            browser.driver.switch_to.frame(0)
            has_frame = browser.run("return Boolean(document.getElementById('controls'))")
            browser.driver.switch_to.default_content()
            assert (has_socket, has_file, has_frame) == (False, False, False)
        other.shutdown()
    browser.open(panel.url.replace("127.0.0.1", "site.test"))
    assert "does not answer to this name" in browser.text("body")


def test_a_phone_mutes_one_output_and_comes_back_until_it_is_locked_out(
    installed, browser, tmp_path
):
    write(tmp_path / "song.wav", groove(120))
    with OscReceiver() as wall:
        flags = ("--file", "song.wav", "--panel", f"{NETWORK}:{free_port(socket.SOCK_STREAM)}")
        flags += ("--osc", f"{wall.address},name=Wall", "--osc", f"reaper@{wall.address}")
        with installed("listen", *flags) as show:
            line = wait_until(lambda: [n for n in show.lines if "phones" in n], "its address")
            browser.open_panel(line[0].split()[-1], PHONE)
            browser.click("#ports")
            browser.press("Mute", "#port-rows")
            browser.wait_for("#port-rows .health", "muted\nunconfirmed")
        wait_until(lambda: browser.connection != "up", "the phone to miss the show")
        with installed("listen", *flags) as show, page_at(show.url) as desk:
            browser.wait_for_connection("up")
            desk.ask("let_phones_in", on=False)
            wait_until(lambda: browser.connection != "up", "the phone to be locked out")
        with installed("listen", *flags):
            browser.wait_for("#cut-off", "Scan the code again")


def test_a_soundcheck_and_the_set_up_that_it_left_unsaved(installed, browser, tmp_path):
    soundcheck(installed, browser, tmp_path)


def soundcheck(installed, browser, tmp_path):
    flags = ("panel", "--no-browser", "--port", free_port(socket.SOCK_STREAM))
    with OscReceiver() as desk:
        with installed(*flags) as panel:
            browser.open_panel(panel.url)
            browser.choose("#kind", "grandMA3")
            browser.wait_for("#kind-note", "Receive Command")
            browser.type("#address", "127.0.0.1" + ENTER)
            browser.wait_for("#outputs-card .error", "The address needs a port")
            browser.type("#address", f"{free_port()}{ENTER}")
            browser.wait_for("#outputs", "nothing is listening there")
            browser.press("Edit", "#outputs")
            browser.type("#outputs [name=name]", "Desk")
            browser.type("#outputs [name=address]", desk.address + ENTER)
            browser.wait_for("#outputs .health", "unconfirmed")
            browser.press("Test", "#outputs")
            wait_until(lambda: desk.values("/cmd") == ["Master 3.1 At BPM 120.0"], "the test")
            browser.wait_for("#outputs .sent", "1 sent")
            browser.click("#tab-run")
            browser.keys(",,")
            browser.click("#tab-set-up")
            browser.wait_for("#keep-nudge", "-10 ms")
            browser.click("#keep-nudge")
            wait_until(lambda: browser.run("return offset.value") == "-10", "the offset")
        with installed(*flags):
            browser.wait_for("#unsaved-words", "Desk, an offset of -10 ms")
            browser.click("#restore")
            browser.wait_for("#outputs", "Desk")
            browser.press("Save")
            browser.wait_for("#saved", "Saved")
    assert tomllib.loads((tmp_path / "show.toml").read_text()) == {
        "version": 1,
        "offset_ms": -10,
        "osc": [{"name": "Desk", "address": desk.address, "preset": "grandma3"}],
    }


@pytest.mark.skipif(bool(FIREFOX_MISSING), reason=FIREFOX_MISSING)
@private_network
def test_firefox_takes_the_main_path_and_reconnects_promptly(jack, tmp_path):
    """It runs in a private network, because Firefox looks up Mozilla's hosts."""

    def installed(*arguments, env=None):
        """The checkout, as no wheel can be built with no network."""
        return serving(*arguments, env=with_package(env or jack.env), cwd=tmp_path)

    with firefox(tmp_path / "profile") as browser:
        newcomer(installed, browser, jack, tmp_path)
        (tmp_path / "show.toml").unlink()
        soundcheck(installed, browser, tmp_path)
        # Firefox delays a WebSocket by half as much again for each that has failed before it.
        browser.run(COUNT_WEBSOCKETS)
        wait_until(lambda: browser.run("return tries.fetch") > 5, "the page to keep trying")
        assert browser.run("return tries.webSocket") == 0


COUNT_WEBSOCKETS = """
    window.tries = { fetch: 0, webSocket: 0 };
    const count = (name, trap) => ({ [trap]: (...all) => ++tries[name] && Reflect[trap](...all) });
    window.fetch = new Proxy(fetch.bind(window), count("fetch", "apply"));
    window.WebSocket = new Proxy(WebSocket, count("webSocket", "construct"));
"""


def test_the_qr_code_lets_a_phone_in_from_the_network(site, monkeypatch):
    monkeypatch.setenv("STRATUM_TEST_SITE", str(site))
    seen = run_session("panel_session", modules=("zxingcpp", "PIL"))
    assert seen["before"] == seen["after"] == "no connection"
    assert seen["scanned"] == seen["written"]
    assert urlsplit(seen["scanned"]).hostname == "10.9.0.1"
    assert (seen["without_secret"], seen["phone_has_set_up"]) == (403, False)
    assert seen["state_at_the_desk"].startswith("muted")
