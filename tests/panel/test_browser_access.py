"""Who can reach the panel from real Chromium: phones that are let in, and no other site."""

import socket
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import urlsplit

import pytest

from harness.kernels import compiled_kernels  # noqa: F401
from harness.music import groove, write
from harness.network.namespace import run_session
from harness.osc import OscReceiver, free_port
from harness.panel.browser import MISSING, PHONE
from harness.panel.client import NETWORK, page_at
from harness.waiting import wait_until

pytestmark = [pytest.mark.slow, pytest.mark.skipif(bool(MISSING), reason=MISSING)]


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


def test_another_site_in_the_same_browser_can_do_nothing(installed_panel, browser, tmp_path):
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as other:
        Thread(target=other.serve_forever, daemon=True).start()
        for host in ("site.test", "127.0.0.1"):
            browser.open(f"http://{host}:{other.server_port}/")
            has_socket, has_file, _ = browser.driver.execute_async_script(
                TRY_FROM_ANOTHER_SITE, installed_panel.url
            )
            browser.driver.switch_to.frame(0)
            has_frame = browser.run("return Boolean(document.getElementById('controls'))")
            browser.driver.switch_to.default_content()
            assert (has_socket, has_file, has_frame) == (False, False, False)
        other.shutdown()
    browser.open(installed_panel.url.replace("127.0.0.1", "site.test"))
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
            browser.wait_for("#cut-off", "Not let in")
        with installed("listen", *flags):
            browser.wait_for("#cut-off", "Scan the code again")


def test_the_qr_code_lets_a_phone_in_from_the_network(site, monkeypatch):
    monkeypatch.setenv("STRATUM_TEST_SITE", str(site))
    seen = run_session("panel_session", modules=("zxingcpp", "PIL"))
    assert seen["before"] == seen["after"] == "no connection"
    assert seen["scanned"] == seen["written"]
    assert urlsplit(seen["scanned"]).hostname == "10.9.0.1"
    assert (seen["without_secret"], seen["phone_has_set_up"]) == (403, False)
    assert seen["state_at_the_desk"].startswith("muted")
