"""Real drivers and emulators, over sockets in virtual time."""

import asyncio
import math
from itertools import pairwise

import pytest

from drivers.errors import DeviceError
from simulators.faults import Fault
from tests.support.shared_line import lose_replies


def test_a_silent_unit_costs_the_others_no_scan_backs_off_and_returns_unaided(line):
    async def story(rig):
        await asyncio.sleep(5.5)
        rig.nodes["b"].inject(Fault("silence"))
        await asyncio.sleep(60)
        rig.nodes["b"].inject(None)
        await asyncio.sleep(14.2)
        for name in "ac":
            assert [value for _, value in rig.scans[name]] == [10] * 80
        assert [value for _, value in rig.scans["b"][6:66]] == ["timeout"] * 60
        assert rig.pollers["b"].errors < 20
        assert [value for time, value in rig.scans["b"] if time > 73] == [10] * len(
            [t for t, _ in rig.scans["b"] if t > 73]
        )
        assert rig.events == [("offline", "b"), ("online", "b")]

    line(story)


def test_a_device_that_reverts_is_refreshed_in_time_and_set_again_after_a_reboot(line):
    async def story(rig):
        rig.pollers["a"].want("level", 55)
        await asyncio.sleep(200.5)
        times = [time for time, _, _ in rig.units["a"].writes]
        assert len(times) == 11 and max(b - a for a, b in pairwise(times)) <= 21
        assert not rig.events
        await asyncio.sleep(5)
        rig.nodes["a"].emulator.reboot()
        await asyncio.sleep(1)
        assert rig.units["a"].held["level"] == 55
        assert rig.events == [("read_back", "a.level")]

    line(story, a__channels__level__refresh="20s")


def test_refreshing_does_not_keep_an_old_value_alive(line):
    async def story(rig):
        rig.pollers["a"].want("level", 55)
        await asyncio.sleep(3.5)
        rig.nodes["a"].inject(Fault("silence"))
        await asyncio.sleep(10)
        rig.pollers["a"].want("level", 10)
        rig.units["a"].writes.clear()
        rig.nodes["a"].inject(None)
        await asyncio.sleep(20)
        assert {value for _, _, value in rig.units["a"].writes} == {10}

    line(story, a__channels__level__refresh="2s")


def test_a_steady_value_is_written_to_flash_once_and_the_safe_value_is_not_held_back(line):
    async def story(rig):
        rig.pollers["a"].want("level", 10)
        await asyncio.sleep(1.5)
        for second in range(3600):
            rig.pollers["a"].want("level", 55 + 0.1 * (second % 3))
            rig.nodes["a"].inject(Fault("silence") if 100 < second < 110 else None)
            await asyncio.sleep(1)
        assert [value for _, _, value in rig.units["a"].writes] == [55]
        assert await rig.shut_down() == {}
        assert [value for _, name, value in rig.units["a"].writes if name == "level"] == [55, 10]

    line(story, a__channels__level__flash=True)


def test_a_device_that_ignores_writes_is_reported_once_and_is_not_confirmed_safe(line):
    async def story(rig):
        rig.units["a"].deaf, rig.units["a"].held["level"] = True, 99.0
        for second in range(30):
            rig.pollers["a"].want("level", 20 + second)
            await asyncio.sleep(1)
        assert rig.events == [("read_back", "a.level")]
        assert list(await rig.shut_down()) == ["a.level"]

    line(story)


def test_numbers_are_set_before_switching_on_and_after_switching_off(line):
    async def story(rig):
        rig.pollers["a"].want("enable", 1)
        rig.pollers["a"].want("level", 55)
        await asyncio.sleep(0.5)
        await rig.shut_down()
        assert [each[1:] for each in rig.units["a"].writes] == [
            ("level", 55),
            ("enable", 1),
            ("enable", 0),
            ("level", 10),
        ]

    line(story)


@pytest.mark.parametrize("silent_for", [0.0, 0.7, 30.0])
def test_a_silent_first_unit_with_a_long_timeout_keeps_no_other_from_safety(line, silent_for):
    async def story(rig):
        for poller in rig.pollers.values():
            poller.want("enable", 1)
        await asyncio.sleep(2.5)
        rig.nodes["a"].inject(Fault("silence"))
        await asyncio.sleep(silent_for)
        began = asyncio.get_running_loop().time()
        assert list(await rig.shut_down()) == ["a.level", "a.enable"]
        assert max(time for name in "bc" for time, *_ in rig.units[name].writes) - began < 5
        assert asyncio.get_running_loop().time() - began < 10 + 2 * rig.pollers["a"].driver.settings.timeout
        assert [rig.units[name].held["enable"] for name in "abc"] == [1, 0, 0]

    line(story, a__timeout="20s", b__timeout="20s", c__timeout="20s")


def test_a_watchdog_is_armed_and_armed_again_after_a_reboot(line):
    async def story(rig):
        rig.pollers["a"].want("enable", 1)
        await asyncio.sleep(30.5)
        rig.nodes["a"].emulator.reboot()
        await asyncio.sleep(5)
        assert rig.units["a"].held["enable"] == 1
        rig.nodes["a"].inject(Fault("silence"))
        await asyncio.sleep(5)
        assert rig.units["a"].held["enable"] == 0

    line(story, a__watchdog="4s", a__watchdog_register={"register": 9})


def test_a_device_that_refuses_its_watchdog_gets_only_safe_values(line):
    async def story(rig):
        del rig.nodes["a"].emulator.words["holding", 9]
        rig.pollers["a"].want("enable", 0, urgent=True)
        rig.pollers["a"].want("level", 55)
        await asyncio.sleep(10)
        assert {each[1:] for each in rig.units["a"].writes} == {("enable", 0)}
        assert "its watchdog cannot be armed" in rig.pollers["a"].problem
        assert await rig.shut_down() == {}

    line(story, a__watchdog="4s", a__watchdog_register={"register": 9})


def test_one_write_that_is_never_answered_keeps_no_other_output_from_safety(line):
    async def story(rig):
        rig.pollers["a"].want("level", 55)
        await asyncio.sleep(1.5)
        emulator = rig.nodes["a"].emulator
        answer = emulator.answer
        emulator.answer = lambda buffer: buffer.clear() if buffer[1:4] == b"\x06\x00\x01" else answer(buffer)
        assert "a.enable" in await rig.shut_down()
        assert rig.units["a"].held["level"] == 10

    line(story)


def test_many_silent_units_leave_time_for_the_last_on_their_line(line):
    async def story(rig):
        rig.pollers["l"].want("enable", 1)
        await asyncio.sleep(1.5)
        for name in "abcdefghijk":
            rig.nodes[name].inject(Fault("silence"))
        assert "l.enable" not in await rig.shut_down()
        assert rig.units["l"].held["enable"] == 0

    line(story, names="abcdefghijkl")


def test_a_slewed_output_is_not_written_after_an_outage_until_it_is_known_where_it_starts(line):
    async def story(rig):
        poller = rig.pollers["a"]
        await asyncio.sleep(0.5)
        poller.want("level", 60)
        await asyncio.sleep(1)
        poller.writer.syncs["level"].rebase = lambda held: poller.want("level", held + 1)
        rig.nodes["a"].inject(Fault("reboot"))
        await asyncio.sleep(5)
        rig.units["a"].writes.clear()
        rig.nodes["a"].inject(None)
        await asyncio.sleep(10)
        assert [each[1:] for each in rig.units["a"].writes] == [("level", 1)]

    line(story, a__channels__level__slew=1)


def test_nothing_is_switched_on_while_its_set_point_is_refused(line):
    async def story(rig):
        words = rig.nodes["a"].emulator.words
        del words["holding", 0]
        rig.pollers["a"].want("level", 20)
        rig.pollers["a"].want("enable", 1)
        await asyncio.sleep(10)
        assert rig.units["a"].writes == []
        words["holding", 0] = 0
        await asyncio.sleep(3)
        assert rig.units["a"].held == {"level": 20, "enable": 1}

    line(story)


def test_flash_gets_an_interlocks_value_once_even_while_every_scan_fails(line):
    async def story(rig):
        emulator = rig.nodes["a"].emulator
        answer = emulator.answer
        emulator.answer = lambda buffer: buffer.clear() if buffer[1:2] == b"\x03" else answer(buffer)
        rig.pollers["a"].want("level", 0, urgent=True)
        await asyncio.sleep(60)
        assert [each[1:] for each in rig.units["a"].writes] == [("level", 0)]

    line(story, a__channels__level__flash=True)


def test_an_interlocks_pulse_waits_for_its_device_and_is_reported_if_it_never_gets_there(line):
    async def story(rig):
        for name in "ab":
            rig.nodes[name].inject(Fault("silence"))
            rig.pollers[name].want("enable", 1, urgent=True)
        await asyncio.sleep(30)
        rig.nodes["a"].inject(None)
        await asyncio.sleep(30)
        assert [each[1:] for each in rig.units["a"].writes] == [("enable", 1)]
        assert set(await rig.shut_down()) == {"b.level", "b.enable"}

    line(story, a__channels__enable__pulse=True, b__channels__enable__pulse=True)


def test_an_output_that_is_to_be_left_alone_is_never_written(line):
    async def story(rig):
        rig.pollers["a"].want("level", math.nan)
        await asyncio.sleep(5)
        assert await rig.shut_down() == {}
        assert [name for _, name, _ in rig.units["a"].writes] == ["enable"]

    line(story, a__channels__level__safe="hold", a__channels__level__refresh="1s")


def test_a_pulse_is_not_repeated_and_is_dropped_when_it_is_too_late(line):
    async def story(rig):
        rig.pollers["a"].want("enable", 1)
        await asyncio.sleep(5.5)
        rig.nodes["a"].inject(Fault("silence"))
        rig.pollers["a"].want("enable", 1)
        await asyncio.sleep(30)
        rig.nodes["a"].inject(None)
        await asyncio.sleep(30)
        assert len(rig.units["a"].writes) == 1
        assert ("write", "a.enable") in rig.events

    line(story, a__channels__enable__pulse=True)


def test_on_a_slow_line_every_unit_is_written_before_any_is_scanned(line):
    async def story(rig):
        for poller in rig.pollers.values():
            poller.want("enable", 1)
            read = poller.driver.read
            poller.driver.read = lambda read=read: after(0.9, read)
        await asyncio.sleep(0.5)
        unconfirmed = await rig.shut_down()
        assert [unit.held["enable"] for unit in rig.units.values()] == [0] * 6
        assert unconfirmed == {}

    async def after(seconds, read):
        await asyncio.sleep(seconds)
        return await read()

    line(story, names="abcdef")


@pytest.mark.parametrize("read_back", [True, False])
def test_an_urgent_value_is_written_although_the_device_was_told_it_before(line, read_back):
    async def story(rig):
        poller = rig.pollers["a"]
        poller.want("enable", 0, urgent=True)
        await asyncio.sleep(2.5)
        rig.units["a"].held["enable"] = 1.0  # at its front panel
        poller.want("enable", 0, urgent=True)
        assert not poller.writer.syncs["enable"].confirmed
        await asyncio.sleep(0.1)
        assert rig.units["a"].held["enable"] == 0
        assert poller.writer.syncs["enable"].confirmed  # by a scan of its own, since the period is long

    line(story, a__period="30s", a__channels__enable__read_back=read_back)


@pytest.mark.parametrize("key", [{"slew": 10}, {"flash": True}], ids=str)
def test_after_an_outage_a_number_that_waits_for_a_scan_still_goes_before_the_switch(line, key):
    async def story(rig):
        await asyncio.sleep(0.5)
        rig.pollers["a"].want("level", 20)
        rig.pollers["a"].want("enable", 1)
        await asyncio.sleep(2)
        rig.nodes["a"].inject(Fault("silence"))
        await asyncio.sleep(3)
        rig.units["a"].held, rig.units["a"].writes = {"level": 500.0, "enable": 0.0}, []
        rig.nodes["a"].inject(None)
        await asyncio.sleep(10)
        assert [each[1:] for each in rig.units["a"].writes] == [("level", 20), ("enable", 1)]

    line(story, **{f"a__channels__level__{name}": value for name, value in key.items()})


def test_a_switch_whose_safe_value_is_1_is_not_released_while_a_number_is_refused(line):
    async def story(rig):
        del rig.nodes["a"].emulator.words["holding", 0]
        rig.pollers["a"].want("level", 20)
        rig.pollers["a"].want("enable", 0)
        await asyncio.sleep(5)
        assert rig.units["a"].writes == []

    line(story, a__channels__enable__safe=1)


def test_a_ramp_goes_on_from_the_last_value_that_the_device_accepted(line):
    async def story(rig):
        poller, starts = rig.pollers["a"], []
        await asyncio.sleep(0.5)
        poller.want("level", 30)
        await asyncio.sleep(1)
        poller.writer.syncs["level"].rebase = starts.append
        rig.nodes["a"].inject(Fault("busy"))
        poller.want("level", 35)
        await asyncio.sleep(0.2)
        assert starts == [30]

    line(story, a__channels__level__slew=5)


def test_five_silent_units_do_not_make_the_sixth_stale(line):
    async def story(rig):
        await asyncio.sleep(2.5)
        for name in "bcdef":
            rig.nodes[name].inject(Fault("silence"))
        await asyncio.sleep(60)
        gaps = [later - earlier for (earlier, _), (later, _) in pairwise(rig.scans["a"])]
        assert sorted(gaps)[-1] < 2.6 and sorted(gaps)[-2] < 1.6  # Only their first silence comes unannounced.
        rig.nodes["f"].inject(None)
        await asyncio.sleep(15)
        assert rig.pollers["f"].online

    line(story, names="abcdef")


def test_a_watchdog_that_was_lost_unseen_is_armed_before_anything_is_switched_on(line):
    async def story(rig):
        await asyncio.sleep(1.5)
        rig.nodes["a"].emulator.reboot()
        await asyncio.sleep(2)
        rig.pollers["a"].want("enable", 1)
        await asyncio.sleep(1)
        assert rig.units["a"].held["enable"] == 1
        rig.nodes["a"].inject(Fault("silence"))
        await asyncio.sleep(5)
        assert rig.units["a"].held["enable"] == 0

    line(story, a__watchdog="4s", a__watchdog_register={"register": 9})


@pytest.mark.parametrize("urgent", [False, True])
def test_a_watchdog_that_cannot_be_armed_does_not_keep_a_switch_on(line, urgent):
    async def never():
        await asyncio.sleep(0.5)
        raise DeviceError("timeout", "no reply")

    async def story(rig):
        poller = rig.pollers["a"]
        poller.want("enable", 1)
        await asyncio.sleep(1.5)
        poller.driver.arm = never
        rig.nodes["a"].inject(Fault("silence"))
        await asyncio.sleep(1.5)
        rig.nodes["a"].inject(None)
        assert rig.units["a"].held["enable"] == 1
        poller.want("enable", 0, urgent=urgent)
        await asyncio.sleep(5)
        assert rig.units["a"].held["enable"] == 0

    line(story, a__watchdog="60s", a__watchdog_register={"register": 9})


def test_after_an_unseen_restart_a_number_that_no_scan_shows_goes_before_the_switch(line):
    async def story(rig):
        rig.pollers["a"].want("level", 20)
        rig.pollers["a"].want("enable", 1)
        await asyncio.sleep(2.5)
        rig.units["a"].held, rig.units["a"].writes = {"level": 100.0, "enable": 0.0}, []
        await asyncio.sleep(5)
        assert [each[1:] for each in rig.units["a"].writes] == [("level", 20), ("enable", 1)]

    line(story, a__channels__level__read_back=False)


def test_a_write_that_is_never_answered_leaves_the_scans_and_the_other_safe_values_alone(line):
    async def story(rig):
        poller = rig.pollers["a"]
        lose_replies(poller, "level", acts=False)
        poller.want("level", 20)
        poller.want("enable", 1)
        await asyncio.sleep(60)
        assert [value for _, value in rig.scans["a"]].count(10) > 45
        assert rig.units["a"].held["enable"] == 0 and rig.events == [("write", "a.level")]
        assert list(await rig.shut_down()) == ["a.level"]

    line(story)


def test_a_flash_write_whose_reply_is_lost_is_not_made_again(line):
    async def story(rig):
        await asyncio.sleep(0.5)
        lose_replies(rig.pollers["a"], "level")
        rig.pollers["a"].want("level", 20)
        await asyncio.sleep(60)
        assert [each[1:] for each in rig.units["a"].writes] == [("level", 20)]
        assert rig.pollers["a"].writer.syncs["level"].confirmed

    line(story, a__channels__level__flash=True)


def test_a_switch_that_still_waits_is_not_turned_on_by_the_shutdown(line):
    async def story(rig):
        poller = rig.pollers["a"]
        await asyncio.sleep(0.5)
        poller.want("level", 20)
        poller.want("enable", 1)
        assert await rig.shut_down() == {}
        assert rig.units["a"].held == {"level": 10, "enable": 0}

    line(story, a__channels__enable__safe="hold")
