"""Real Firefox behind the interface of `Browser`. Run it in a private network only.

Debian has no geckodriver, so this speaks Marionette, Firefox's own form of WebDriver: each message
is its length, a colon and a JSON array.
"""

import itertools
import json
import os
import socket
import subprocess
from contextlib import contextmanager, suppress
from types import SimpleNamespace

from harness.network.namespace import assert_private
from harness.panel.browser import Browser
from harness.servers import missing
from harness.waiting import wait_until

FIREFOX_MISSING = missing(programs=("firefox-esr",))
_PORT = 2828
_ELEMENT = "element-6066-11e4-a52e-4f735466cecf"
_COLLECT_ERRORS = """
    window.pageErrors = [];
    addEventListener("error", (event) => pageErrors.push(event.message));
    addEventListener("unhandledrejection", (event) => pageErrors.push(String(event.reason)));
"""


@contextmanager
def firefox(profile):
    assert_private()
    profile.mkdir()
    (profile / "user.js").write_text('user_pref("network.manage-offline-status", false);\n')
    command = ["firefox-esr", "--headless", "--marionette", "--no-remote", "--profile", profile]
    env = {"HOME": str(profile), "PATH": os.environ["PATH"]}

    def connect():
        with suppress(ConnectionRefusedError):
            return socket.create_connection(("127.0.0.1", _PORT), timeout=600)

    with subprocess.Popen(command, env=env) as process:
        try:
            with wait_until(connect, "Firefox") as connection, connection.makefile("rwb") as stream:
                yield Firefox(Marionette(stream))
        finally:
            process.kill()


class Firefox(Browser):
    def open(self, url, size, scale=1):
        self.driver.call("SetWindowRect", width=size[0], height=size[1])
        self.driver.call("Navigate", url="about:blank")
        self.driver.call("Navigate", url=url)
        self.run(_COLLECT_ERRORS)

    def errors(self):
        return self.run("return pageErrors.splice(0)")


class Marionette:
    """The part of Selenium's driver that `Browser` uses."""

    def __init__(self, stream):
        self._stream, self._ids = stream, itertools.count()
        self._receive()
        self.call("NewSession")

    def call(self, name, **parameters):
        message = [0, next(self._ids), f"WebDriver:{name}", parameters]
        data = json.dumps(message, default=lambda element: {_ELEMENT: element.id}).encode()
        self._stream.write(b"%d:%b" % (len(data), data))
        self._stream.flush()
        *_, error, result = self._receive()
        assert not error, error
        return result.get("value") if isinstance(result, dict) else result

    def execute_script(self, script, *arguments):
        return self.call("ExecuteScript", script=script, args=arguments)

    def find_elements(self, using, value, **within):
        found = self.call("FindElements", using=using, value=value, **within)
        return [Element(self, each) for each in found]

    @property
    def switch_to(self):
        return SimpleNamespace(active_element=Element(self, self.call("GetActiveElement")))

    def _receive(self):
        length = b""
        while (digit := self._stream.read(1)).isdigit():
            length += digit
        return json.loads(self._stream.read(int(length)))


class Element:
    def __init__(self, driver, reference):
        self._driver, self.id = driver, reference[_ELEMENT]

    @property
    def text(self):
        return self._driver.call("GetElementText", id=self.id)

    def is_displayed(self):
        return self._driver.call("IsElementDisplayed", id=self.id)

    def click(self):
        self._driver.call("ElementClick", id=self.id)

    def send_keys(self, *texts):
        # Firefox does not release Ctrl on WebDriver's null key, but it does after each command.
        for text in texts:
            self._driver.call("ElementSendKeys", id=self.id, text=text.replace("\ue000", ""))

    def find_elements(self, using, value):
        return self._driver.find_elements(using, value, element=self.id)
