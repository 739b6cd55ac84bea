"""Who gets in, and how much they may ask. Another machine is stood in for by a proxy's header or a made-up peer."""

import asyncio
import ssl
import subprocess
from contextlib import suppress
from unittest.mock import Mock

import pytest
from aiohttp.test_utils import make_mocked_request

from daq.rig.schema.web import WebConfig
from daq.web.auth import Auth, Refusal
from daq.web.clients import MAX_CONNECTIONS
from testbed.pages import PATIENT, served, write_bench
from testbed.recording import until
from testbed.servers import installed

TOKEN = "0123456789abcdef"
READS = ["/api/rig", "/api/state", "/api/history", "/api/events", "/api/download", "/healthz", "/metrics"]
CHANGES = ["set", "mode", "reset", "sequence", "safe", "knob", "fault"]


def outcome(config, peer, host, **headers):
    transport = Mock(get_extra_info=lambda name, default=None: (peer, 50000) if name == "peername" else None)
    request = make_mocked_request("GET", "/api/state", {"Host": host} | headers, transport=transport)
    gate = Auth(WebConfig(**config), TOKEN)
    try:
        gate.check_site(request)
        gate.check_token(request)
    except Refusal as refusal:
        return refusal.status
    return 200


OPEN, BEARER = {"listen": "0.0.0.0:8080"}, {"Authorization": f"Bearer {TOKEN}"}


@pytest.mark.parametrize(
    ("config", "peer", "host", "headers", "status"),
    [
        ({}, "127.0.0.1", "localhost:8080", {}, 200),
        ({}, "::1", "[::1]:8080", {}, 200),
        ({}, "127.0.0.1", "localhost:9000", {"Origin": "http://localhost:9000"}, 200),  # through ssh -L
        ({}, "127.0.0.1", "localhost:8080", {"Origin": "http://localhost:3000"} | BEARER, 403),
        ({}, "127.0.0.1", "localhost:8080", {"Origin": "null"} | BEARER, 403),
        ({}, "127.0.0.1", "localhost:8080", {"Sec-Fetch-Site": "cross-site"}, 401),
        ({}, "127.0.0.1", "other.example:8080", BEARER, 403),
        ({}, "127.0.0.1", "localhost.other.example", BEARER, 403),
        ({}, "127.0.0.1", "other.example@localhost", BEARER, 403),
        ({}, "127.0.0.1", "[", BEARER, 403),
        ({}, "127.0.0.1", "", BEARER, 403),
        ({"private": True}, "127.0.0.1", "localhost", {}, 401),
        ({"private": True}, "127.0.0.1", "localhost", BEARER, 200),
        (OPEN, "192.0.2.7", "192.0.2.1:8080", {}, 401),
        (OPEN, "192.0.2.7", "localhost:8080", {}, 401),
        (OPEN, "192.0.2.7", "192.0.2.1:8080", BEARER, 200),
        (OPEN, "192.0.2.7", "other.example", BEARER, 403),
        (OPEN, "::ffff:127.0.0.1", "127.0.0.1:8080", {}, 200),
        ({"hosts": ["Rig.example"]}, "127.0.0.1", "rig.example", {}, 401),
        ({"hosts": ["Rig.example"]}, "127.0.0.1", "rig.example", {"Origin": "https://rig.example"} | BEARER, 200),
    ],
)
def test_watching_is_free_only_on_this_machine_under_its_own_name(config, peer, host, headers, status):
    assert outcome(config, peer, host, **headers) == status


async def test_no_change_is_taken_without_the_token_and_a_flood_of_tries_is_one_event(bench):
    wrong = [{}, *({"Authorization": text} for text in ("Bearer", "Bearer é", f"Bearer {bench.token}x", bench.token))]
    for name in CHANGES:
        for headers in [*wrong, {"Cookie": f"token={bench.token}"}]:
            assert (await bench.post(f"/api/{name}?token={bench.token}", headers))[0] == 401
    assert (await bench.post("/api/safe", bench.bearer | {"Origin": "http://other.example"}))[0] == 403
    assert not bench.service.operator.holding_safe
    assert len(bench.said("no valid token")) == 1


async def test_from_elsewhere_only_the_pages_own_files_need_no_token(bench):
    proxied = {"X-Forwarded-For": "192.0.2.7"}
    assert [(await bench.get(path, proxied))[0] for path in READS] == [401] * len(READS)
    assert (await bench.get("/api/state", proxied | bench.bearer))[0] == 200
    async with bench.client.get("/", headers=proxied) as response:
        assert response.status == 200 and "pv-bench" not in await response.text()
        assert "frame-ancestors 'none'" in response.headers["Content-Security-Policy"]
    assert (await bench.get("/js/%2e%2e/%2e%2e/server.py"))[0] == 404


async def raw(bench, request):
    reader, writer = await asyncio.open_connection("127.0.0.1", bench.port)
    writer.write(request.encode())
    try:
        return int((await reader.readline()).split()[1])
    finally:
        writer.close()


async def test_a_request_past_the_limits_is_refused_before_it_has_all_arrived(bench, capfd, caplog):
    head = f"POST /api/set HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {bench.token}"
    assert await raw(bench, f"{head}\r\nContent-Length: 1000000000\r\n\r\n") == 413
    assert await raw(bench, f"{head}\r\nTransfer-Encoding: chunked\r\n\r\n2000\r\n{' ' * 0x2000}\r\n") == 413
    assert await raw(bench, f"{head}{'x' * 10_000}") == 400
    assert bench.token not in "".join(capfd.readouterr()) + caplog.text


async def test_idle_and_stalled_clients_are_bounded_and_shut_nobody_out(bench):
    connections = []
    for n in range(MAX_CONNECTIONS + 30):
        connections.append(await asyncio.open_connection("127.0.0.1", bench.port))
        stalled = b"GET /api/state HTTP/1.1\r\nHost: localhost\r\n\r\n" * 5  # and it never reads the answers
        connections[-1][1].write(stalled if n % 30 == 29 else b"GET / HT")

    def dropped():
        return sum(reader.at_eof() or bool(reader.exception()) for reader, _ in connections)

    await until(lambda: dropped() >= 30)
    assert (await bench.post("/api/safe"))[0] == 200
    assert dropped() <= 31
    for _, writer in connections:
        writer.close()
        with suppress(OSError):
            await writer.wait_closed()


async def test_with_a_certificate_the_page_is_served_by_https(tmp_path):
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem -days 2"
    names = ["-subj", "/CN=bench", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([installed("openssl"), *request.split(), *names], cwd=tmp_path, check=True, capture_output=True)
    async with (
        served(write_bench(tmp_path), PATIENT | {"web.cert_file": "cert.pem", "web.key_file": "key.pem"}) as bench,
        bench.client.get("/healthz", ssl=ssl.create_default_context(cafile=tmp_path / "cert.pem")) as response,
    ):
        assert (response.url.scheme, response.status) == ("https", 200)
