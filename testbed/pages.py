"""The PV bench with its page, and with something for each of the page's panels to show."""

import asyncio
import re
from contextlib import asynccontextmanager, contextmanager
from typing import NamedTuple

import aiohttp

from daq.rig.catalog import RIGS
from daq.rig.load import load_rig
from daq.service.service import Service
from daq.web.server import serving
from testbed.processes import Process
from testbed.recording import until

MARKUP = """<img src=x onerror="document.title='run'"> & 'more'"""
EXTRA = f"""
[web]
listen = "127.0.0.1:0"

[weather]
steady = {{ irradiance = 1000, temperature = 25 }}

[setpoints.test]
level = {{ unit = "%", min = 0, max = 100, safe = 10, description = '''{MARKUP} ''' }}

[interlocks.glare]
when = "pyranometer.irradiance > 1300"
latch = true
set = {{ "dcdc.enable" = 0 }}

[sequences.trial]
description = '''{MARKUP} '''
steps = [{{ set = {{ "test.level" = 55 }} }}, {{ ask = '''{MARKUP} ''' }}, {{ hold = "1h" }}]
"""
# So that a busy machine makes no value stale.
PATIENT = {
    f"devices.{name}.{key}": "20s" for name in ("dcdc", "pyranometer", "logger") for key in ("timeout", "max_age")
}


def write_bench(folder, more=""):
    (folder / "bench.toml").write_text((RIGS / "pv-bench.toml").read_text() + EXTRA + more)
    return folder / "bench.toml"


class Served(NamedTuple):
    service: Service
    client: aiohttp.ClientSession
    token: str

    @property
    def port(self):
        return int(re.search(r":(\d+)/$", self.service.addresses["page"])[1])

    @property
    def bearer(self):
        return {"Authorization": f"Bearer {self.token}"}

    async def get(self, path, headers=None, **query):
        async with self.client.get(path, headers=headers, params=query) as response:
            is_json = response.content_type == "application/json"
            return response.status, await (response.json() if is_json else response.text())

    async def post(self, path, headers=None, **body):
        async with self.client.post(path, json=body, headers=self.bearer if headers is None else headers) as response:
            return response.status, await response.json()

    def said(self, words):
        return [event for event in self.service.snapshot.events if words in event.message]


@asynccontextmanager
async def served(path, overrides=PATIENT, simulated=True, read_only=False):
    """In this process, once every device has been scanned."""
    rig = load_rig(path, overrides)
    service = Service(rig, emulate=list(rig.devices) if simulated else None, read_only=read_only)
    links = []

    @asynccontextmanager
    async def page(service):
        async with serving(service, rig.config.web) as link:
            links.append(link)
            yield

    running = asyncio.create_task(service.run(companions=[page]))
    try:
        await until(lambda: running.done() or (service.now and all(p.online for p in service.pollers.values())))
        if not running.done():
            address, token = links[0].split("#token=")
            async with aiohttp.ClientSession(address, connector=aiohttp.TCPConnector(force_close=True)) as client:
                yield Served(service, client, token)
    finally:
        service.stop("the test has ended")
        await running


@contextmanager
def running(folder, *arguments):
    """As a process, which has the page's `address`, its `token`, and the `link` of the two."""
    with Process(folder, *arguments) as process:
        process.says(" start ")
        process.address = re.search(r"^page: (\S+)", process.output, re.MULTILINE)[1]
        process.token = (folder / re.search(r"^token: in (.+)", process.output, re.MULTILINE)[1]).read_text().strip()
        process.link = f"{process.address}#token={process.token}"
        yield process


def running_bench(folder, *settings, more=""):
    patient = [f"{key}={value}" for key, value in PATIENT.items()]
    return running(folder, "run", write_bench(folder, more), "--sim", *(f"--set={s}" for s in [*patient, *settings]))
