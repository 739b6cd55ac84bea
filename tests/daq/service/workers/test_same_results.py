"""A class gives in a worker what it gives in the service. Ours, under a user's name, are the reference."""

import json

import pytest

from daq.rig import catalog

DEVICES = {
    "modbus": ("tcp://127.0.0.1:1", "channels.x = { register = 0, type = 'f32', typical = 2.5 }"),
    "sunspec": ("serial:///dev/ttyUSB0", ""),
    "alicat": ("serial:///dev/ttyUSB1", ""),
    "vedirect": ("serial:///dev/ttyUSB2", ""),
    "h2sys": ("can://can0", ""),
    "scpi": ("prologix://127.0.0.1:2", "address = 5\nchannels.x = { query = 'MEAS:VOLT?', typical = 17.3 }"),
}
PATIENT = 'period = "200ms"\ntimeout = "20s"\nmax_age = "60s"'


def write_rig(folder, name, *, own):
    kind, (link, keys) = catalog.lookup("driver", name), DEVICES[name]
    factory = "def make():\n    class Made(Ours):\n        pass\n    return Made\nMine = make()\n"
    (folder / "mine.py").write_text(f"from {kind.__module__} import {kind.__name__} as Ours\n{factory}")
    path, driver = folder / f"{own}.toml", "mine.py:Mine" if own else name
    path.write_text(f'name = "rig"\n[devices.d]\ndriver = "{driver}"\nlink = "{link}"\n{PATIENT}\n{keys}\n')
    return path


def readings(running):
    channels = running.status()["channels"]
    return {key: (each["value"], each["quality"]) for key, each in channels.items() if key.startswith("d.")}


@pytest.mark.parametrize("name", DEVICES)
def test_a_driver_reads_the_same_over_each_kind_of_link(tmp_path, run_rig, name):
    ours, mine = (run_rig(write_rig(tmp_path, name, own=own)) for own in (False, True))
    mine.wait_until(lambda: readings(mine) == readings(ours) and any(value for value, _ in readings(ours).values()))


@pytest.mark.parametrize("fault", ["silence", "corrupt"])
def test_a_driver_meets_a_fault_as_ours_does_and_recovers(tmp_path, run_rig, fault):
    quick = {"devices.d.timeout": "300ms", "devices.d.link": "tcp://127.0.0.1:1?framing=rtu"}
    running = run_rig(write_rig(tmp_path, "modbus", own=True), set=quick)
    running.fault("d", fault)
    running.wait_until(lambda: running.quality("d.x") == {"silence": "timeout", "corrupt": "corrupt"}[fault])
    running.mend("d")
    running.wait_until(lambda: running["d.x"] == 2.5)


def test_the_trace_has_a_drivers_bytes(tmp_path, wattrig):
    rig = write_rig(tmp_path, "modbus", own=True)
    assert wattrig("run", rig, "--sim", "--for", "100ms", "--trace", "trace").code == 0
    request, reply = (tmp_path / "trace").read_text().splitlines()[:2]
    assert " d > " in request and request.endswith("01 03 00 00 00 02")
    assert " d < " in reply and reply.endswith("40 20 00 00")  # 2.5 in IEEE 754


def test_drivers_that_share_a_modbus_tcp_link_never_share_a_transaction_number(tmp_path, wattrig):
    rig = write_rig(tmp_path, "modbus", own=True)
    table = rig.read_text().partition("[devices.d]")[2]
    others = f"[devices.e]{table}address = 2\n[devices.f]{table.replace('mine.py:Mine', 'modbus')}address = 3\n"
    rig.write_text(rig.read_text() + others)
    assert wattrig("run", rig, "--sim", "--for", "1s", "--trace", "trace").code == 0
    requests = [line.split()[3:] for line in (tmp_path / "trace").read_text().splitlines() if " > " in line]
    assert {request[6] for request in requests} == {"01", "02", "03"}
    assert len({tuple(request[:2]) for request in requests}) == len(requests)


def test_a_blocking_driver_gives_its_values_and_its_warnings(tmp_path, wattrig):
    (tmp_path / "slow.py").write_text(
        "import logging, time, numpy\nfrom drivers import Driver\n"
        "class Slow(Driver):\n"
        "    schemes = ()\n"
        "    async def read(self):\n"
        "        logging.getLogger('drivers.slow').warning('the %s is weak', 'battery')\n"
        "        time.sleep(0.3)\n"
        "        return [numpy.float32(23.5), 'open_circuit']\n"
    )
    rig = tmp_path / "rig.toml"
    rig.write_text('name = "rig"\n[devices.d]\ndriver = "slow.py:Slow"\nchannels = { a = {}, b = {} }\n')
    read = json.loads(wattrig("read", rig, "--json").out)
    assert (read["d.a"]["value"], read["d.b"]["quality"]) == (23.5, "open_circuit")
    assert "driver slow: the battery is weak" in wattrig("run", rig, "--for", "100ms").out
