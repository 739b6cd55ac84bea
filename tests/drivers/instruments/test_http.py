"""Against Python's own web server, on loopback."""

import asyncio
import base64
import hashlib
import json
import re
import ssl
import subprocess
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daq.rig.errors import ConfigError
from daq.service.hardware import identify, place_of
from drivers.errors import DeviceError
from drivers.text_values import ABSENT, TextPoint, find
from tests.support.wires import device, emulated

# Part of a Shelly Pro EM's reply to Shelly.GetStatus, as its owner published it.
SHELLY = b'{"em1:1": {"id": 1, "current": 2.598, "voltage": 234.9, "act_power": 501.8, "calibration": "factory"}}'
SWITCH = {"type": "bool", "writable": True, "safe": 0}


@contextmanager
def server(pages, tls=None):
    """A page is a body, a status, or a function of the handler. Yields HOST:PORT and the requests."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append((self.command, self.path, self.rfile.read(int(self.headers.get("Content-Length", 0)))))
            page = pages.get(self.path, 404)
            if (page := page(self) if callable(page) else page) is not None:
                self.send_response(page if isinstance(page, int) else 200)
                self.send_header("Location", "/elsewhere")
                self.end_headers()
                with suppress(OSError):
                    self.wfile.write(b"" if isinstance(page, int) else page)

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as web:
        if tls:
            web.socket = tls.wrap_socket(web.socket, server_side=True)
        threading.Thread(target=web.serve_forever, args=[0.01]).start()
        try:
            yield f"127.0.0.1:{web.server_port}", requests
        finally:
            web.shutdown()


def client(link, channels, folder=None, **keys):
    it = device("http", link, channels=channels, **{"timeout": 60} | keys)
    driver = it.make_driver(it.make_link())
    driver.attach(folder, "real", None)
    return driver


async def test_fields_bare_numbers_and_failing_paths():
    pages = {"/cm?cmnd=Status%208": SHELLY, "/bare": b" 21.5\n", "/html": b"<html>5", "/torn": SHELLY[:50]}
    pages |= {"/busy": 503, "/broken": 500, "/moved": 302, "/huge": b"1" * 300_000, "/null": b'{"null": null}'}
    channels = {"power": {"field": "em1:1.act_power"}, "text": {"field": "em1:1.calibration"}, "absent": {}}
    channels |= {name: {"path": f"/{name}"} for name in "bare html torn busy broken moved huge null gone".split()}  # noqa: SIM905
    with server(pages) as (host, requests):
        row = await client(f"http://{host}/cm?cmnd=Status 8", channels).read()
    assert row[:4] == [501.8, "no_value", "not_sent", 21.5]
    assert row[4:] == ["corrupt", "corrupt", "busy", "fault", "refused", "corrupt", "no_value", "refused"]
    assert len(requests) == 10


async def test_commands_are_sent_once_and_words_stay_text():
    channels = {
        "a": {"command": "/cm?cmnd=Power {}", "words": {"off": 0, "on&x=/1": 1}, **SWITCH},
        "b": {"command": "/rpc", "body": '{"params": {"on": {}}}', "words": {"false": 0, "true": 1}, **SWITCH},
        "c": {"command": "/switch/pump/turn_{}", "method": "POST", "words": {"off": 0, "on": 1}, **SWITCH},
    }
    with server({"/cm?cmnd=Power+on%26x%3D/1": b"{}", "/rpc": b"{}", "/switch/pump/turn_on": lambda _: None}) as served:
        driver = client(f"http://{served[0]}", channels)
        await driver.write("a", 1)
        await driver.write("b", 0)
        for value in (0, 1):
            with pytest.raises(DeviceError):
                await driver.write("c", value)
    assert served[1][1:] == [
        ("POST", "/rpc", b'{"params": {"on": false}}'),
        ("POST", "/switch/pump/turn_off", b""),
        ("POST", "/switch/pump/turn_on", b""),
    ]


def test_outputs_that_share_a_url_have_latches_of_their_own():
    channels = {name: {"command": "/rpc", "body": f"{name}={{}}", **SWITCH} for name in "ab"}
    it = device("http", "http", channels=channels)
    assert len({place_of(it, entry) for entry in it.points}) == 2


def test_a_device_is_its_host_whatever_path_is_read():
    links = {"a": "http://127.0.0.1/status", "b": "http://127.0.0.1:80/rpc?id=1", "c": "https://127.0.0.1"}
    rig = SimpleNamespace(devices={name: device("http", link, channels={"it": {}}) for name, link in links.items()})
    a, b, c = (identity.names for identity in identify(rig, links).values())
    assert a == b != c


async def test_a_late_reply_is_a_timeout_and_never_the_next_scans():
    release, replies = threading.Event(), [b"2", b"1"]

    def page(handler):
        reply = replies.pop()
        release.wait(60)
        return reply

    with server({"/": page}) as (host, _):
        driver = client(f"http://{host}", {"it": {}})
        late = asyncio.create_task(driver.read())
        while len(replies) == 2:
            await asyncio.sleep(0.01)
        driver.link.hurry(0)
        with pytest.raises(DeviceError) as caught:
            await late
        release.set()
        driver.link.hurry(60)
        assert (caught.value.reason, await driver.read()) == ("timeout", [2])
    with pytest.raises(DeviceError, match="nothing listens"):
        await driver.read()


def basic(handler):
    return b"7" if handler.headers["Authorization"] == f"Basic {base64.b64encode(b'admin:s3cret').decode()}" else 401


def digest(handler):
    """RFC 7616, with SHA-256 as on a Shelly."""
    given = dict(re.findall(r'(\w+)="?([^",]*)', handler.headers.get("Authorization", "")))
    first, second = (hashlib.sha256(text).hexdigest() for text in (b"admin:plug:s3cret", b"GET:/"))
    right = hashlib.sha256(f"{first}:42:{given.get('nc')}:{given.get('cnonce')}:auth:{second}".encode()).hexdigest()
    if given.get("response") == right:
        return b"7"
    handler.send_response(401)
    handler.send_header("WWW-Authenticate", 'Digest qop="auth", realm="plug", nonce="42", algorithm=SHA-256')
    handler.end_headers()
    return None


@pytest.mark.parametrize("page", [basic, digest])
async def test_a_login_works_and_stays_out_of_the_trace(page, monkeypatch, tmp_path):
    login, traced = {"username": "admin", "password_env": "PLUG", "auth": page.__name__}, []
    with server({"/": page}) as (host, _):
        monkeypatch.setenv("PLUG", "s3cret")
        driver = client(f"http://{host}", {"it": {}}, tmp_path, **login)
        driver.link.trace = lambda way, data: traced.append(data)
        assert await driver.read() == [7] and traced and b"s3cret" not in b"".join(traced)
        monkeypatch.setenv("PLUG", "wrong")
        with pytest.raises(DeviceError, match="status 401; check username"):
            await client(f"http://{host}", {"it": {}}, tmp_path, **login).read()


async def test_a_certificate_is_checked(tmp_path):
    command = "openssl req -x509 -newkey ed25519 -nodes -keyout k.pem -out c.pem -subj /CN=plug -addext"
    subprocess.run([*command.split(), "subjectAltName=IP:127.0.0.1"], cwd=tmp_path, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "c.pem", tmp_path / "k.pem")
    with server({"/": b"7"}, tls) as (host, _):
        assert await client(f"https://{host}", {"it": {}}, tmp_path, ca_file="c.pem").read() == [7]
        with pytest.raises(DeviceError, match="certificate verify failed"):
            await client(f"https://{host}", {"it": {}}, tmp_path).read()


async def test_curl_reads_and_switches_the_emulator():
    channels = {"on": {"field": "relay.on", "command": "/cm?cmnd=Power {}", **SWITCH}}
    async with emulated(device("http", "http://127.0.0.1:1/status?id=0", channels=channels), {"on": 0}) as (driver, _):
        urls = [f"http://{driver.link.target}{path}" for path in ("/cm?cmnd=Power%20ON", "/status?id=0")]
        done = await asyncio.to_thread(subprocess.run, ["curl", "-sf", "--noproxy", "*", *urls], capture_output=True)
    assert done.stdout == b'{}{"relay": {"on": 1.0}}'


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=6),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text("ab.0", max_size=3), inner, max_size=3),
    max_leaves=8,
)


@settings(max_examples=40)
@given(JSON, st.text("ab.0", max_size=6))
def test_any_document_gives_a_finite_number_or_a_reason(content, path):
    found = find(content, path)
    assert found is ABSENT or json.dumps(found) in json.dumps(content)
    value = TextPoint().decode(found)
    assert value == "no_value" or abs(value) <= 1e37


@pytest.mark.parametrize(
    ("link", "keys", "said"),
    [
        ("http://me:pw@127.0.0.1:1", {}, "holds no secret"),
        ("http://127.0.0.1:1/cm?password=pw", {}, "holds no secret"),
        ("http://127.0.0.1:99999", {}, "give a host"),
        ("http", {"path": "status"}, "what follows the host"),
        ("http", {"command": "/on", **SWITCH}, "one {}"),
    ],
)
def test_mistakes_are_explained(link, keys, said):
    with pytest.raises(ConfigError, match=said):
        device("http", link, channels={"it": keys})
