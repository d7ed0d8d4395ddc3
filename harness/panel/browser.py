"""Real Chromium, driven as a person would drive it."""

import os
import shutil
import time
from contextlib import contextmanager
from functools import partial

from harness.servers import missing
from harness.waiting import wait_until

MISSING = missing(programs=("chromium", "chromedriver"), modules=("selenium",))
LAPTOP, PHONE, SMALL_PHONE = (1366, 768), (390, 720), (667, 320)
# WebDriver's codes for keys.
ENTER, TAB, RIGHT, ESCAPE = "\ue007", "\ue004", "\ue014", "\ue00c"
_SELECT_ALL = "\ue009a\ue000"
_FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--disable-dev-shm-usage"),
    "--no-proxy-server",
    # As at a venue, there is no internet. The .test names are other sites on this machine.
    "--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, "
    "EXCLUDE 127.0.0.*, EXCLUDE 10.9.0.1",
)


@contextmanager
def chromium():
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in _FLAGS + ("--no-sandbox",) * (os.geteuid() == 0):
        options.add_argument(flag)
    service = webdriver.ChromeService(shutil.which("chromedriver"))
    with webdriver.Chrome(options, service) as driver:
        yield Browser(driver)


class Browser:
    """Elements are named by CSS selectors."""

    def __init__(self, driver):
        self.driver = driver
        self.run = driver.execute_script

    def open(self, url, size=LAPTOP, scale=1):
        self.driver.get("about:blank")
        self.errors()
        self.resize(size, scale)
        self.driver.get(url)

    def resize(self, size, scale=1):
        is_phone = min(size) < 500
        metrics = {"width": size[0], "height": size[1], "deviceScaleFactor": scale}
        self.command("Emulation.setDeviceMetricsOverride", mobile=is_phone, **metrics)
        self.command("Emulation.setTouchEmulationEnabled", enabled=is_phone)

    def open_panel(self, url, size=LAPTOP, scale=1):
        self.open(url, size, scale)
        self.wait_for_connection("up")

    def command(self, name, **parameters):
        return self.driver.execute_cdp_cmd(name, parameters)

    def find(self, selector):
        def shown():
            found = self.driver.find_elements("css selector", selector)
            return next((each for each in found if each.is_displayed()), None)

        self.wait_for_connection("up")
        return wait_until(shown, selector, timeout=60)

    def click(self, selector):
        self.find(selector).click()

    def press_control(self, name):
        """On the pad, or else under More."""
        self.wait_for_connection("up")
        if self.text(f"#more-controls #control-{name}"):
            self.click("#open-more")
            time.sleep(0.4)  # Or it could be the second half of a double click.
        self.click(f"#control-{name}")

    def double_click(self, selector, between):
        """The second click is stamped 0.15 s after the first, however long `between` takes."""
        script = """
            arguments[0].scrollIntoView({ block: "nearest" });
            const { x, y, width, height } = arguments[0].getBoundingClientRect();
            return { x: x + width / 2, y: y + height / 2 };
        """
        mouse = self.run(script, self.find(selector)) | {"button": "left"}
        start = time.time()
        for count in (1, 2):
            for kind in ("mousePressed", "mouseReleased"):
                moment = {"clickCount": count, "timestamp": start + 0.15 * (count - 1)}
                self.command("Input.dispatchMouseEvent", type=kind, **mouse, **moment)
            between()

    def tap(self, x, y, moment):
        """A touch of 50 ms. `moment` is its time of day, so that a slow machine does not matter."""
        touch = partial(self.command, "Input.dispatchTouchEvent")
        touch(type="touchStart", touchPoints=[{"x": x, "y": y}], timestamp=moment)
        touch(type="touchEnd", touchPoints=[], timestamp=moment + 0.05)

    def box(self, selector):
        return self.run("return arguments[0].getBoundingClientRect()", self.find(selector))

    def value(self, selector):
        return self.run("return arguments[0].value", self.find(selector))

    def tab_to(self, selector):
        """Press Tab until that element has the focus."""
        for _ in range(80):
            if self.run("return document.activeElement.matches(arguments[0])", selector):
                return
            self.keys(TAB)
        raise AssertionError(f"Tab does not reach {selector}")

    def press(self, words, within="body"):
        """The button that says `words`."""
        buttons = self.find(within).find_elements("css selector", "button")
        next(each for each in buttons if each.text == words).click()

    def type(self, selector, text):
        """In place of what is there."""
        self.find(selector).send_keys(_SELECT_ALL, str(text))

    def keys(self, text):
        self.driver.switch_to.active_element.send_keys(text)

    def type_ahead(self, text):
        """Each key goes to whatever has the focus by then."""
        from selenium.webdriver import ActionChains

        ActionChains(self.driver).send_keys(text).perform()

    def choose(self, selector, words):
        """The option that has `words` in it, once there is one."""
        script = """
            const [list, words] = arguments;
            const option = [...list.options].find((each) => each.text.includes(words));
            if (!option) return false;
            list.value = option.value;
            return list.dispatchEvent(new Event("change"));
        """
        wait_until(lambda: self.run(script, self.find(selector), words), words, timeout=60)

    def text(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map((e) => e.textContent)"
        return "\n".join(self.run(script, selector))

    def wait_for(self, selector, words):
        try:
            wait_until(lambda: words in self.text(selector), repr(words), timeout=60)
        except AssertionError as error:
            raise AssertionError(f"{error}; it says {self.text(selector)!r}") from None

    @property
    def connection(self):
        return self.run("return document.body.dataset.connection")

    def wait_for_connection(self, state):
        wait_until(lambda: self.connection == state, f"the connection to be {state}", timeout=60)

    def errors(self):
        """What the console has had since the last call."""
        entries = self.driver.get_log("browser")
        return [each["message"] for each in entries if each["level"] == "SEVERE"]
