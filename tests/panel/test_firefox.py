"""The panel's main paths in real Firefox."""

import pytest

from harness.kernels import compiled_kernels  # noqa: F401
from harness.network.namespace import private_network
from harness.panel.program import serving
from harness.program import with_package
from harness.waiting import wait_until
from tests.panel.firefox import FIREFOX_MISSING, firefox
from tests.panel.walkthroughs import newcomer, soundcheck

COUNT_WEBSOCKETS = """
    window.tries = { fetch: 0, webSocket: 0 };
    const count = (name, trap) => ({ [trap]: (...all) => ++tries[name] && Reflect[trap](...all) });
    window.fetch = new Proxy(fetch.bind(window), count("fetch", "apply"));
    window.WebSocket = new Proxy(WebSocket, count("webSocket", "construct"));
"""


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
