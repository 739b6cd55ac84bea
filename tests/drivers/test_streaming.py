"""What a talker said long ago never passes for what it says now."""

import asyncio

import pynmea2
import pytest

from drivers.errors import DeviceError
from tests.support.wires import Script, device, in_virtual_time, now, scripted


def wind(speed):
    return f"{pynmea2.MWV('WI', 'MWV', ('90', 'R', str(speed), 'M', 'A'))}\r\n".encode()


@in_virtual_time
async def test_a_slow_scan_gets_the_newest_message_and_the_next_scan_waits_for_another():
    async with scripted(device("nmea-wind"), script := Script()) as driver:
        script.say([piece for speed in range(100) for piece in (wind(speed), 1)])
        await asyncio.sleep(60.5)
        assert await driver.read() == [60, 90]
        assert await driver.read() == [61, 90] and now() == pytest.approx(61, abs=0.01)


@in_virtual_time
async def test_the_last_words_of_a_dead_talker_are_not_a_scan():
    async with scripted(device("nmea-wind"), script := Script()) as driver:
        script.say(wind(5) * 50)
        await asyncio.sleep(3)
        with pytest.raises(DeviceError, match="no message"):
            await driver.read()


@in_virtual_time
async def test_an_old_half_is_not_made_fresh_by_its_ending():
    async with scripted(device("nmea-wind"), script := Script()) as driver:
        script.say([wind(5)[:-3], 60, wind(5)[-3:], 1, wind(6)])
        await asyncio.sleep(60.5)
        assert await driver.read() == [6, 90]


@in_virtual_time
async def test_settle_throws_away_what_a_gateway_had_kept():
    async with scripted(device("nmea-wind", "tcp://127.0.0.1:1?settle=300ms"), script := Script()) as driver:
        script.say([wind(5) * 20, 1, wind(6)])
        assert await driver.read() == [6, 90]


@in_virtual_time
async def test_two_devices_can_hear_one_talker():
    async with scripted(device("nmea-wind"), script := Script()) as relative:
        true = device("nmea-wind", reference="T").make_driver(relative.link)
        script.say([0.1, b"$IIMWV,338,R,13.41,N,A*2C\r\n$IIMWV,313,T,08.16,N,A*2B\r\n"])
        assert [row[1] for row in await asyncio.gather(relative.read(), true.read())] == [338, 313]


@in_virtual_time
async def test_a_wrong_speed_is_told_from_silence():
    async with scripted(device("nmea-wind"), script := Script()) as driver:
        script.say([0.1, b"\xfe\x80" * 40])
        with pytest.raises(DeviceError, match="check the speed"):
            await driver.read()


@in_virtual_time
async def test_what_piled_up_during_a_freeze_is_not_a_scan():
    async with scripted(device("nmea-wind"), script := Script()) as driver:
        script.say([wind(5), 0.02, wind(6), 1, wind(7)])
        await asyncio.sleep(0.01)
        driver.discard_backlog()
        assert await driver.read() == [7, 90]
