"""Each of the panel's refusals, against its real server."""

import gc
import json
import socket
import time
from contextlib import ExitStack
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
from hypothesis import given
from hypothesis import strategies as st
from websockets.exceptions import ConnectionClosed, InvalidStatus

from harness.idle_show import idle_show
from harness.panel.client import NETWORK, get, need_second_loopback, page_at, panel_of
from harness.waiting import wait_until
from stratum_live.errors import DeviceError
from stratum_live.io.address import Address
from stratum_live.panel import access
from stratum_live.panel.access import Access, RateLimiter, RefusedError, Route
from stratum_live.panel.actions import ACTIONS
from stratum_live.panel.network import reachable_hosts
from stratum_live.panel.server import Panel
from stratum_live.system import SYSTEM


@pytest.fixture
def show():
    return idle_show(osc="127.0.0.1:9000", midi_map={"note 1": "tap"})


@pytest.fixture
def own(show):
    with panel_of(show) as panel:
        yield panel.urls[0]


@pytest.fixture
def opened(show):
    """The machine's own address, and the phones'."""
    with panel_of(show, NETWORK) as panel:
        yield panel.urls


def refusal_of_a_socket(url, **options):
    with pytest.raises(InvalidStatus) as refusal, page_at(url, **options):
        pass
    return refusal.value.response.status_code


def test_by_default_it_listens_at_one_loopback_address(own):
    need_second_loopback()
    assert get(own).status == 200
    with pytest.raises(ConnectionRefusedError):
        get(own.replace("127.0.0.1", NETWORK))


@pytest.mark.parametrize(
    ("host", "status"),
    [
        *[(host, 200) for host in ("localhost:1", "LOCALHOST", "[::1]:8128", "127.0.0.1")],
        *[(host, 403) for host in ("site.test", "localhost.site.test", "127.0.0.1.site.test:1")],
        *[(host, 403) for host in ("", "127.0.0.1:1@site.test", "0.0.0.0:8128", "[[::1]")],
    ],
)
def test_it_answers_only_to_this_machines_names(own, host, status):
    assert get(own, Host=host).status == status


def test_phones_may_use_this_machines_local_name_with_the_secret(show, monkeypatch):
    monkeypatch.setattr(SYSTEM, "mdns_name", lambda: "booth.local")
    with panel_of(show, NETWORK) as panel:
        own, phones = panel.urls
        assert get(phones, Host="Booth.local:8128", Origin="http://Booth.local:8128").status == 200
        assert get(phones, Host="other.local:8128").status == 403
        assert get(f"http://{urlsplit(phones).netloc}/", Host="booth.local:8128").status == 403
        # Anyone on the network can claim a .local name, so it gives no right to set up.
        assert get(own, Host="booth.local:8128").status == 403


def test_the_local_name_is_offered_last_and_only_on_every_interface(monkeypatch):
    adapters = [SimpleNamespace(nice_name="wlan0", ips=[SimpleNamespace(ip="192.168.1.5")])]
    monkeypatch.setattr("ifaddr.get_adapters", lambda: adapters)

    def hosts(bound):
        return [host for host, _ in reachable_hosts(bound, "booth.local")]

    assert hosts("0.0.0.0") == ["192.168.1.5", "booth.local"]
    assert hosts("192.168.1.5") == ["192.168.1.5"]
    assert reachable_hosts("0.0.0.0", "my booth.local") == [("192.168.1.5", "wlan0")]
    adapters.clear()
    assert hosts("0.0.0.0") == []


@pytest.mark.parametrize(
    "origin", ["http://site.test", "null", "http://127.0.0.1:1", "http://127.0.0.1", None]
)
def test_only_its_own_page_may_open_a_socket(own, origin):
    assert refusal_of_a_socket(own, origin=origin) == 403
    assert origin is None or get(own, Origin=origin).status == 403


def test_a_site_that_points_its_name_here_is_refused_though_it_is_its_own_origin(own):
    port = urlsplit(own).port
    with socket.create_connection(("127.0.0.1", port)) as connection:
        assert refusal_of_a_socket(f"http://site.test:{port}/", sock=connection) == 403


@pytest.mark.parametrize("path", ["../server.py", "..%2fserver.py", "/etc/passwd", "..\\page.py"])
def test_it_serves_nothing_but_its_own_files(own, path):
    assert get(own + path).status == 404


def test_the_network_needs_the_secret(opened):
    _, phones = opened
    bare, secret, _ = phones.rsplit("/", 2)
    assert len(secret) >= 22
    assert get(phones).status == get(f"{phones}run/scope.js").status == 200
    for wrong in ("", f"{secret[:-1]}/", f"{secret}x/", f"{secret.swapcase()}/", f"x/{secret}/"):
        assert get(f"{bare}/{wrong}").status == 403
        assert refusal_of_a_socket(f"{bare}/{wrong}") == 403
    assert get(f"{bare}/", Host="localhost").status == 403
    assert get(phones, Host="site.test").status == 403
    assert refusal_of_a_socket(phones, origin="http://site.test") == 403


@given(st.text(), st.booleans())
def test_no_path_lets_the_network_in_without_the_secret(target, is_open):
    guard = Access("0.0.0.0")
    if is_open:
        guard.secret = "a-secret"
    for route in (Route("192.168.1.9", "192.168.1.5"), Route("192.168.1.9", "127.0.0.1")):
        with pytest.raises(RefusedError, match="Scan the code"):
            guard.admit(route, target, [route.local], [])


def test_a_phone_runs_the_show_but_changes_no_input_output_or_file(show, opened, tmp_path):
    requests = {
        "list_devices": {},
        "set_input": {"settings": {"file": "other.wav"}},
        "add_output": {"kind": "osc", "target": "127.0.0.1:9001"},
        "change_output": {"number": 1, "settings": {"multiple": 2}},
        "set_offset": {"offset_ms": 10},
        "keep_nudge": {},
        "restore_unsaved": {},
        "discard_unsaved": {},
        "remove_output": {"number": 1},
        "undo_removal": {},
        "retry_input": {},
        "add_midi_in": {"port": "Pad"},
        "remove_midi_in": {"port": "Pad"},
        "learn": {"control": "tap"},
        "stop_learning": {},
        "forget_button": {"button": "note 1"},
        "add_song": {"settings": {"name": "Encore"}},
        "change_song": {"number": 1, "settings": {"bpm": 90}},
        "move_song": {"number": 1},
        "remove_song": {"number": 1},
        "save": {"path": str(tmp_path / "show.toml")},
        "let_phones_in": {"on": False},
    }
    with page_at(opened[0]) as laptop, page_at(opened[1]) as phone:
        laptop.frame()
        before = dict(laptop.show)
        actions = laptop.ask("nonsense")["error"].split("from: ")[1].split(", ")
        assert set(actions) == set(requests)
        for action, details in requests.items():
            assert "on the show's own computer" in phone.ask(action, **details)["error"]
        laptop.frame()
        assert laptop.show == before
        phone.ask("control", name="mute", values=[1])
        phone.frame()
    assert show.status.muted
    assert not list(tmp_path.iterdir())
    assert not phone.hello["can_set_up"]
    assert not phone.show.keys() & {"chosen", "outputs", "midi", "file", "phones"}


def test_putting_phones_out_ends_their_pages_and_their_secret(opened):
    own, phones = opened
    with page_at(own) as laptop, page_at(phones) as phone:
        assert "error" not in laptop.ask("let_phones_in", on=False)
        with pytest.raises(ConnectionClosed, match="locked out"):
            phone.frame()
        with pytest.raises(ConnectionRefusedError):
            get(phones)
        assert "error" not in laptop.ask("let_phones_in", on=True)
        laptop.frame()
    assert (get(phones).status, get(own).status) == (403, 200)
    assert get(laptop.show["phones"][0]["url"]).status == 200


def test_a_message_past_the_size_ends_its_connection_and_is_not_executed(show, own):
    text = json.dumps({"type": "control", "name": "later"})
    with page_at(own) as page:
        page.connection.send(text.ljust(access.MAX_MESSAGE_BYTES))
        assert "error" not in page.receive()
        page.connection.send(text.ljust(access.MAX_MESSAGE_BYTES + 1))
        with pytest.raises(ConnectionClosed) as closed:
            page.receive()
    assert (closed.value.rcvd.code, show.status.nudge) == (1009, pytest.approx(0.005))


def test_a_flood_ends_its_connection_and_no_other(show, own):
    with page_at(own) as calm, page_at(own) as flooding:
        started = time.perf_counter()
        with pytest.raises(ConnectionClosed):
            for _ in range(1000):
                flooding.send(type="control", name="nudge", values=[1])
            while flooding.receive():
                pass
        allowed = access.MAX_BURST + access.MESSAGES_PER_SECOND * (time.perf_counter() - started)
        assert access.MAX_BURST <= round(1000 * show.status.nudge) <= allowed
        assert calm.frame()["type"] == "frame"


@pytest.mark.parametrize(("rate", "lasts"), [(59, True), (70, False)])
def test_the_stated_rate_can_be_kept_up(rate, lasts):
    limiter = RateLimiter(0)
    assert all(limiter.take(600 + count / rate) for count in range(60 * rate)) == lasts


def test_one_address_cannot_take_every_connection(opened):
    own, phones = opened
    with ExitStack() as crowd:
        for _ in range(access.MAX_PER_ADDRESS):
            crowd.enter_context(socket.create_connection((NETWORK, urlsplit(phones).port)))
        with pytest.raises(ConnectionError):
            get(phones)
        assert get(own).status == 200

    def is_let_in():
        try:
            return get(phones).status == 200
        except ConnectionError:
            return False

    wait_until(is_let_in, "room for a phone")


JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.floats()
    | st.integers()
    | st.text(max_size=5)
    | st.just(10**400),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=3,
)
FIELDS = {
    "frame": ["asked"],
    "control": ["name", "values", "at"],
    "add_output": ["kind", "target"],
    "change_output": ["number", "settings"],
    "mute_output": ["number"],
    "learn": ["control"],
    "forget_button": ["button"],
    "nonsense": ["id"],
}


@pytest.mark.parametrize("kind", FIELDS)
def test_a_malformed_message_is_answered_and_changes_nothing(show, own, kind, caplog):
    before = show._controller.config
    with page_at(own) as page:

        @given(st.dictionaries(st.sampled_from(FIELDS[kind]), JSON))
        def check(details):
            page.send(type=kind, **details)
            reply = page.receive()
            assert "unexpectedly" not in reply.get("error", "")

        check()
        for text in ("", "[]", "[" * 3000, '{"type": "\\ud800"}', b"\xff", '{"type": NaN}'):
            page.connection.send(text)
            assert page.receive()["error"] == "a message must be a JSON object"
    assert (show._controller.config, caplog.records) == (before, [])


def test_every_kind_of_request_is_refused_when_it_is_over_2_s_old(show, own):
    requests = {
        "control": {"name": "mute", "values": [1]},
        "mute_output": {"number": 1, "on": True},
        "remove_output": {"number": 1},
    }
    with page_at(own) as page:
        others = page.ask("nonsense")["error"].split("from: ")[1].split(", ")
        for kind in (*ACTIONS, *others):
            reply = page.ask(kind, at=time.perf_counter() - 2.1, **requests.get(kind, {}))
            assert "too late" in reply["error"], kind
    assert [each.muted for each in show.status.outputs] == [False]


def test_an_edit_that_waits_too_long_behind_another_is_refused_but_a_mute_does_not_wait(show):
    with panel_of(show) as panel, page_at(panel.urls[0]) as page:
        with panel.editor.lock:
            page.send(type="remove_output", number=1, at=time.perf_counter() - 1.5)
            assert "error" not in page.ask("mute_output", number=1, on=True)
            time.sleep(0.6)
        assert "too late" in page.receive()["error"]
    assert [each.muted for each in show.status.outputs] == [True]


def test_it_ends_cleanly_with_a_page_open_and_a_request_unfinished(show, caplog):
    with ExitStack() as clients:
        with panel_of(show) as panel:
            address = ("127.0.0.1", urlsplit(panel.urls[0]).port)
            clients.enter_context(socket.create_connection(address)).sendall(b"GET / HT")
            page = clients.enter_context(page_at(panel.urls[0]))
        with pytest.raises(ConnectionClosed) as closed:
            page.receive()
        wait_until(lambda: not panel._thread.is_alive(), "its thread to end")
    gc.collect()  # A task's error is logged only as it is collected.
    assert (closed.value.rcvd.code, caplog.records) == (1001, [])


def test_a_port_in_use_is_named(show, own):
    port = urlsplit(own).port
    with pytest.raises(DeviceError, match=f"cannot listen at 127.0.0.1:{port}"):
        Panel(show._controller, Address("127.0.0.1", port))
