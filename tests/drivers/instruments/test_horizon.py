import asyncio

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.wires import Script, device, in_virtual_time, scripted

MESSAGE = bytes([5, 44, 108, 4, 90, 1, 44, 126])


@pytest.mark.parametrize("link", ["serial", "tcp"])
async def test_a_message_built_from_the_table_decodes(link):
    async with scripted(device("horizon", link, timeout=60), script := Script()) as driver:
        script.say(MESSAGE)
        assert await driver.read() == [5, 22, 35.964, 0.4, 45, 60, 12.6]


@settings(max_examples=30)
@given(st.binary(min_size=1, max_size=30).filter(lambda burst: len(burst) != 8), st.integers(1, 7))
@in_virtual_time
async def test_only_a_burst_of_eight_bytes_is_a_message(burst, cut):
    async with scripted(
        device("horizon", only=["voltage"], channels={"voltage": {"scale": 0.1}}), script := Script()
    ) as driver:
        script.say([burst, 0.5, MESSAGE[:cut], 0.05, MESSAGE[cut:], 0.5, burst])
        await asyncio.sleep(2)
        assert await driver.read() == [10.8]


@in_virtual_time
async def test_a_burst_with_an_unknown_state_is_noise_unless_that_state_comes_again():
    async with scripted(device("horizon", only=["state"]), script := Script()) as driver:
        script.say([b"\xf3" * 8, 0.5, MESSAGE, 0.5, b"\x09" * 8, 0.5, b"\x09" * 8])
        assert [await driver.read(), await driver.read()] == [[5], [9]]
