"""The stop, on a shared line in virtual time."""

import asyncio

import pytest

from simulators.faults import Fault


def many_outputs(count):
    table = {"writable": True, "min": 0, "max": 100, "safe": 0}
    return {f"a__channels__o{number}": table | {"register": 2 + number} for number in range(count)}


async def switch_on(rig):
    for name, poller in rig.pollers.items():
        for channel in poller.writer.syncs:
            rig.units[name].held.setdefault(channel, 0.0)
            poller.want(channel, 1)
    await asyncio.sleep(2.5)
    assert {value for unit in rig.units.values() for value in unit.held.values()} == {1}


@pytest.mark.parametrize(("names", "delay", "timeout"), [("a", 0.3, 0.5), ("a", 2.0, 3), ("abc", 0.9, 1)])
def test_a_stop_goes_on_for_as_long_as_a_slow_device_takes_its_writes(line, names, delay, timeout):
    async def story(rig):
        await switch_on(rig)
        rig.nodes["a"].inject(Fault("late", delay))
        assert await rig.shut_down() == {}
        assert [value for name, value in rig.units["a"].held.items() if name != "level"] == [0] * 31

    line(story, names=names, a__timeout=timeout, **many_outputs(30))


def test_a_slow_unit_is_written_however_many_before_it_have_just_fallen_silent(line):
    async def story(rig):
        await switch_on(rig)
        for name, node in rig.nodes.items():
            node.inject(Fault("late", 0.4) if name == "l" else Fault("silence"))
        assert not any(key.startswith("l.") for key in await rig.shut_down())
        assert rig.units["l"].held == {"level": 10, "enable": 0}

    line(story, names="abcdefghijkl")


def test_a_stop_ends_although_a_device_takes_every_write_and_obeys_none(line):
    async def story(rig):
        await switch_on(rig)
        rig.units["a"].deaf = True
        began = asyncio.get_running_loop().time()
        assert list(await rig.shut_down()) == ["a.level", "a.enable"]
        assert asyncio.get_running_loop().time() - began < 10

    line(story)


def test_an_output_that_a_latch_holds_never_passes_through_its_safe_value(line):
    async def story(rig):
        await switch_on(rig)
        rig.units["a"].writes.clear()
        assert await rig.shut_down(latched={"a.level": 80}) == {}
        assert [write[1:] for write in rig.units["a"].writes] == [("enable", 0), ("level", 80)]

    line(story)


@pytest.mark.parametrize(
    ("latched", "sent"), [({}, ["stop"]), ({"a.start": 1}, ["stop", "start"]), ({"a.start": 1, "a.stop": 0}, ["start"])]
)
def test_a_latchs_pulse_is_the_last_word_of_a_stop(line, latched, sent):
    async def story(rig):
        rig.units["a"].held |= {"start": 0.0, "stop": 0.0}
        await asyncio.sleep(2.5)
        assert await rig.shut_down(latched=latched) == {}
        assert [name for _, name, _ in rig.units["a"].writes if name in ("start", "stop")] == sent

    pulse = {"writable": True, "pulse": True, "min": 0, "max": 1}
    line(
        story,
        a__channels__start=pulse | {"register": 2, "safe": 0},
        a__channels__stop=pulse | {"register": 3, "safe": 1},
    )
