"""Each fault against each kind of output: the plant ends the same in virtual time as on emulators."""

import asyncio
from typing import get_args

import pytest

import daq
from simulators.faults import FaultKind
from tests.support.virtual_service import tell

NUMBER = "min = 0, max = 100, safe = 0"
SWITCH = 'type = "bool", safe = 0'
OUTPUTS = {
    "switch": (SWITCH, 1, ""),
    "number": (NUMBER, 40, ""),
    "slew": (f"{NUMBER}, slew = 20", 40, ""),
    "refresh": (f'{NUMBER}, refresh = "1s"', 40, ""),
    "flash": (f"{NUMBER}, flash = true", 40, ""),
    "pulse": ("min = 0, max = 1, safe = 0, pulse = true", 1, ""),
    "watchdog": (SWITCH, 1, 'watchdog = "2s"\nwatchdog_register = { register = 9 }'),
}
RIG = """
name = "parity"
[devices.d]
driver = "modbus"
link = "tcp://127.0.0.1:5020?framing={framing}"
period = "100ms"
timeout = "200ms"
{device}
channels.t = {{ table = "input", register = 0, signal = 20 }}
channels.out = {{ register = 0, writable = true, {channel} }}
[plants.p]
type = "expression"
inputs = {{ a = "d.out" }}
signals = {{ held = "a" }}
{interlock}
[scenarios.s]
duration = "30s"
events = [{events}]
"""
STORIES = {
    "set before the fault": ('{{ at = 1, set = {{ "d.out" = {value} }} }}', ""),
    "set in the fault": ('{{ at = 8, set = {{ "d.out" = {value} }} }}', ""),
    "set by a sequence in the fault": (
        '{{ at = 8, sequence = {{ name = "run" }} }}',
        '[sequences.run]\nsteps = [{ set = { "d.out" = 1 } }, { hold = "1h" }]',
    ),
    "tripped by the fault": (
        '{{ at = 1, set = {{ "d.out" = {value} }} }}',
        '[interlocks.hot]\nwhen = "d.t > 40"\nset = { "d.out" = 0 }',
    ),
}
IN_THE_FAULT, AFTER_IT = 14.5, 29.5


async def watch(service):
    await asyncio.sleep(30)
    return [(0, 0), *service.history["d.out"]]


def outcome(seen, kind):
    if kind == "pulse":
        return [any(value for time, value in seen if time <= end) for end in (IN_THE_FAULT, AFTER_IT)]
    return [[value for time, value in seen if time <= end][-1] for end in (IN_THE_FAULT, AFTER_IT)]


@pytest.mark.parametrize("kind", OUTPUTS)
@pytest.mark.parametrize("fault", get_args(FaultKind))
def test_the_plant_ends_in_the_same_state(tmp_path, fault, kind):
    channel, value, device = OUTPUTS[kind]
    injected = f'{{ at = 5, fault = {{ device = "d", kind = "{fault}", for = 10 }} }}'
    virtual, emulated, path = {}, {}, tmp_path / "parity.toml"
    for framing in ("tcp", "rtu"):
        for story, (event, interlock) in STORIES.items():
            events = f"{event.format(value=value)}, {injected}"
            path.write_text(
                RIG.format(framing=framing, device=device, channel=channel, interlock=interlock, events=events)
            )
            result = daq.simulate(path, scenario="s")
            virtual[framing, story] = outcome([*zip(result.elapsed, result["p.held"].tolist(), strict=True)], kind)
            emulated[framing, story] = outcome(tell(path, watch, scenario="s"), kind)
    assert virtual == emulated
    assert virtual["tcp", "set before the fault"][1] == value


def test_health_tells_of_trips_and_silent_devices(tmp_path):
    events = '{ at = 5, fault = { device = "d", kind = "silence", for = 10 } }'
    watch = STORIES["tripped by the fault"][1] + "\n[derived.seen]\n"
    watch += 'tripped = "health.hot_tripped"\nonline = "health.d_online"\noffline = "health.devices_offline"'
    text = RIG.format(framing="tcp", device="", channel=SWITCH, interlock=watch, events=events)
    (tmp_path / "parity.toml").write_text(text)
    result = daq.simulate(tmp_path / "parity.toml", scenario="s")
    seen = [[result.at(f"seen.{name}", time) for name in ("tripped", "online", "offline")] for time in (4, 10, 29)]
    assert seen == [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
