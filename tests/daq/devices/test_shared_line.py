"""Units that lose power together, beside one that does not. Default timeouts, in virtual time."""

import asyncio
from contextlib import AsyncExitStack
from itertools import pairwise
from types import SimpleNamespace

import pytest

from daq.core.periodic_timer import periodic_timer
from daq.devices import safe_state
from daq.devices.drivers import by_link, make_drivers
from daq.devices.poller import Poller
from daq.rig.load import load_rig
from simulators.faults import Fault
from simulators.ports import bus
from tests.support.wires import Terminals, in_virtual_time, node, now

OUTPUT = "channels.y = { register = 100, writable = true, min = 0, max = 9, safe = 0 }\nchannels.z = { register = 200 }"
KINDS = {
    "rtu": ("modbus", "tcp://127.0.0.1:502?framing=rtu", "channels.x = { register = 0 }\n" + OUTPUT),
    "gateway": ("modbus", "tcp://127.0.0.1:502", "channels.x = { register = 0 }"),
    "adam": ("adam-4018", "tcp://127.0.0.1:502", "channels.x = { input = 0 }"),
    "gpib": ("scpi", "prologix://127.0.0.1:1234", 'channels.x = { query = "X?" }'),
}


def rig_of(folder, kind, periods):
    driver, link, channels = KINDS[kind]
    tables = [
        f'[devices.u{at}]\ndriver = "{driver}"\nlink = "{link}"\naddress = {at + 1}\nperiod = {period}\n{channels}\n'
        for at, period in enumerate(periods)
    ]
    (path := folder / "line.toml").write_text('name = "line"\n' + "".join(tables))
    return load_rig(path)


async def polled(stack, rig, delay):
    """Each unit answers after `delay`. `good` has the times of each one's whole scans."""
    drivers = make_drivers(rig, rig.devices)
    nodes = [node(driver, Terminals(x=20, y=0, z=7)) for driver in drivers.values()]
    good = [[] for _ in nodes]

    def keep(owner, row, reasons, duration):
        if not reasons:
            good[int(owner.name[1:])].append(now())

    (link,) = by_link(drivers)
    await stack.enter_async_context(bus.serve(link, nodes, link.target))
    stack.callback(link.close)
    pollers = [Poller(rig.devices[n], rig.owners[n], d, keep, lambda *_: None, writes=True) for n, d in drivers.items()]
    for served, poller in zip(nodes, pollers, strict=True):
        served.inject(Fault("late", delay))
        stack.enter_context(periodic_timer(poller.owner.period, 0.0, poller.tick))
    tasks = [asyncio.create_task(poller.run()) for poller in pollers]
    stack.push_async_callback(safe_state.stop, pollers, tasks)
    return SimpleNamespace(nodes=nodes, pollers=pollers, good=good)


def longest_gap(times, since):
    return max(later - earlier for earlier, later in pairwise([*times, now()]) if later > since)


@pytest.mark.parametrize("place", [0, 6, 12])
@pytest.mark.parametrize(
    ("kind", "period", "delay"),
    [("rtu", 1, 0.02), ("rtu", 0.2, 0.01), ("rtu", 0.1, 0.004), ("gateway", 1, 0.04), ("gateway", 0.2, 0.01)],
)
@in_virtual_time
async def test_twelve_silent_units_do_not_make_their_neighbour_stale_and_all_come_back(
    kind, period, delay, place, tmp_path
):
    rig = rig_of(tmp_path, kind, [period if at == place else 1 for at in range(13)])
    async with AsyncExitStack() as stack:
        line = await polled(stack, rig, delay)
        others = [served for at, served in enumerate(line.nodes) if at != place]
        await asyncio.sleep(4.95)
        for served in others:
            served.inject(Fault("silence"))
        await asyncio.sleep(40)
        for served in others:
            served.inject(Fault("late", delay))
        await asyncio.sleep(30)
        assert longest_gap(line.good[place], since=4) < rig.owners[f"u{place}"].max_age
        assert all(poller.online for poller in line.pollers)


@pytest.mark.parametrize("place", [0, 3, 6])
@pytest.mark.parametrize("kind", ["adam", "gpib"])
@in_virtual_time
async def test_nor_do_six_whose_replies_carry_no_address(kind, place, tmp_path):
    rig = rig_of(tmp_path, kind, [1] * 7)
    async with AsyncExitStack() as stack:
        line = await polled(stack, rig, 0.02)
        await asyncio.sleep(4.95)
        for served in (*line.nodes[:place], *line.nodes[place + 1 :]):
            served.inject(Fault("silence"))
        await asyncio.sleep(40)
        assert longest_gap(line.good[place], since=4) < 3


@in_virtual_time
async def test_units_that_are_off_from_the_start_do_not_hold_up_the_first_scan_of_the_last(tmp_path):
    async with AsyncExitStack() as stack:
        line = await polled(stack, rig_of(tmp_path, "rtu", [1] * 13), 0.02)
        for served in line.nodes[:-1]:
            served.inject(Fault("silence"))
        await asyncio.sleep(20)
        assert longest_gap([0, *line.good[-1]], since=0) < 3


@in_virtual_time
async def test_a_unit_that_has_turned_slow_still_gets_its_whole_timeout_among_silent_ones(tmp_path):
    async with AsyncExitStack() as stack:
        line = await polled(stack, rig_of(tmp_path, "gateway", [1] * 8), 0.01)
        await asyncio.sleep(2.5)
        for served in line.nodes[1:]:
            served.inject(Fault("silence"))
        line.nodes[5].inject(Fault("late", 0.45))
        await asyncio.sleep(40)
        assert longest_gap(line.good[5], since=25) < 3 and longest_gap(line.good[0], since=0) < 3


@in_virtual_time
async def test_an_urgent_value_does_not_queue_behind_the_retries_of_other_units(tmp_path):
    async with AsyncExitStack() as stack:
        line = await polled(stack, rig_of(tmp_path, "rtu", [1] * 13), 0.01)
        await asyncio.sleep(2.5)
        for served in line.nodes:
            served.inject(Fault("silence"))
        await asyncio.sleep(40)
        for at in (3, 7, 11):
            line.nodes[at].inject(None)
            line.pollers[at].want("y", 5, urgent=True)
        await asyncio.sleep(3)
        assert [line.nodes[at].emulator.terminals["y"] for at in (3, 7, 11)] == [5, 5, 5]


@pytest.mark.parametrize(("periods", "max_age"), [([0.2], 0.6), ([0.2, 1], 0.9), ([1, 1], 3)])
def test_the_default_max_age_on_a_shared_link_allows_for_one_timeout_of_a_neighbour(periods, max_age, tmp_path):
    assert rig_of(tmp_path, "rtu", periods).owners["u0"].max_age == pytest.approx(max_age)
