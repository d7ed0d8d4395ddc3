"""Lets a phone in, which binds every interface. Run it in a private network only."""

import io
import json
import os
import subprocess
import sys
import tempfile
from contextlib import redirect_stdout
from pathlib import Path

import zxingcpp
from PIL import Image

from harness.network.namespace import assert_private
from harness.panel.browser import PHONE, chromium
from harness.panel.client import get
from harness.panel.program import only_from, serving
from harness.servers import Server

VENUE = "10.9.0.1"


def status_from_the_network(url):
    try:
        return get(url.replace("127.0.0.1", VENUE)).status
    except ConnectionRefusedError:
        return "no connection"


def visit(browser, url):
    seen = {"before": status_from_the_network(url)}
    browser.open_panel(url)
    browser.press("Let phones in")
    picture = Image.open(io.BytesIO(browser.find("#qr").screenshot_as_png))
    seen["scanned"] = zxingcpp.read_barcode(picture).text
    seen["written"] = browser.text("#phone-url")
    seen["without_secret"] = status_from_the_network(url)

    browser.open_panel(f"{seen['scanned']}#set-up", PHONE)
    browser.click("#control-mute")
    browser.wait_for("#state", "muted")
    seen["phone_has_set_up"] = browser.driver.find_element("id", "tabs").is_displayed()

    browser.open_panel(url)
    seen["state_at_the_desk"] = browser.text("#state")
    browser.press("Lock phones out")
    browser.wait_for("#phones", "Let phones in")
    return seen | {"after": status_from_the_network(url)}


def main():
    assert_private()
    subprocess.run(["ip", "address", "add", f"{VENUE}/24", "dev", "lo"], check=True)
    site = Path(os.environ["STRATUM_TEST_SITE"])
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(sys.stderr):
        env = Server(folder).env | only_from(site)
        options = {"command": [site / "bin" / "stratum-live"], "env": env, "cwd": folder}
        with serving("panel", "--no-browser", **options) as panel, chromium() as browser:
            seen = visit(browser, panel.url)
    print(json.dumps(seen))


if __name__ == "__main__":
    main()
