"""A latch or a hold binds the hardware through a stop, and whatever happens to names, modes and files."""

import asyncio
import json
import shutil

import pytest

from daq.core.errors import RunError
from daq.service.machine import Machine
from tests.support.fan_room import LEAK, OFF, VENTING, until

OTHER = '\n[devices.other]\ndriver = "modbus"\nlink = "tcp://127.0.0.1:1"\nchannels.x = { register = 0, signal = 5 }\n'
EDITS = {
    "nothing": [],
    "interlock renamed": [("interlocks.leak", "interlocks.gas")],
    "interlock removed": [(LEAK, "")],
    "interlock disabled": [("latch = true", "enabled = false")],
    "output left out of it": [(', "room.fan" = 900', "")],
    "rig renamed": [('"lab"', '"renamed"')],
    "journal moved": [('"lab"\n', '"lab"\njournal.path = "elsewhere"\n')],
    "every name and a unit": [
        (LEAK, ""),
        ('"lab"', '"renamed"'),
        ("127.0.0.1", "localhost"),
        ('fan = { register = 1, unit = "W"', 'blower = { register = 1, scale = 0.001, unit = "kW"'),
        ('"kW", writable = true, min = 0, max = 1000', '"kW", writable = true, min = 0, max = 1'),
    ],
}


def heat(service):
    return service.operate(service.operator.set, key="room.heater", value=300, who="the test")


async def reset(service, name):
    await until(lambda: service.operate(service.operator.reset, interlock=name, who="the test") is None)


@pytest.mark.parametrize("edit", EDITS)
async def test_a_latch_binds_its_outputs_until_it_is_reset_whatever_is_edited(room, edit, machine_state):
    await room.latch()
    assert room.state == VENTING
    room.edit(*EDITS[edit])
    async with room.service() as service:
        assert "held by" in heat(service)
        assert service.snapshot.status()["interlocks"]["leak"]["latched"]
    assert set(room.device.writes) == {(6, 0, 0), (6, 1, 900)}, "neither the start nor the stop let go for a moment"
    async with room.service() as service:
        await reset(service, "leak")
        await until(lambda: room.state[1] == 0)
    async with room.service() as service:
        await until(lambda: heat(service) is None)
    assert room.state == OFF and list(machine_state.iterdir()) == []


async def test_a_latch_outlasts_its_data_folder_and_also_the_machines_record(room, tmp_path):
    await room.latch()
    shutil.rmtree(tmp_path / "lab.data")
    async with room.service() as service:
        assert "held by leak" in heat(service)
    room.edit((LEAK, ""))
    async with room.service(machine=Machine(tmp_path / "another", "another")) as service:
        assert "held by leak" in heat(service)
    assert set(room.device.writes) == {(6, 0, 0), (6, 1, 900)}


async def test_a_latch_and_a_hold_from_a_partly_emulated_run_bind_a_real_one(room):
    room.edit((LEAK, LEAK + OTHER))
    await room.latch(emulate=["other"])
    async with room.service(emulate=["other"]) as service:
        service.operate(service.operator.hold_safe, held=True, who="the test")
    room.edit((OTHER, ""))
    async with room.service() as service:
        assert "held by" in heat(service)
        await reset(service, "leak")
        await until(lambda: "held by the stop" in heat(service))


async def test_a_partly_emulated_copy_does_not_get_past_a_real_latch(room):
    await room.latch()
    room.edit((LEAK, OTHER), ('"lab"', '"copy"'))
    with pytest.raises(RunError, match="past the latch of leak"):
        async with room.service(emulate=["other"]):
            pass
    assert room.device.writes == []


async def test_a_run_on_emulators_neither_takes_nor_leaves_a_latch(room, machine_state):
    room.edit(('unit = "%"', 'unit = "%", signal = 4'))
    async with room.service(emulate=["room"]) as service:
        await until(lambda: service.engine.interlocks["leak"].latched)
    assert not machine_state.exists()
    async with room.service() as service:
        await until(lambda: heat(service) is None)
    await room.latch()
    room.edit(('"lab"', '"rehearsal"'), ("signal = 4", "signal = 0"))
    async with room.service(emulate=["room"]) as service:
        await until(lambda: heat(service) is None)


async def test_a_first_release_latch_whose_interlock_has_gone_holds_every_output_safe(room, tmp_path):
    (tmp_path / "lab.data").mkdir()
    (tmp_path / "lab.data" / "real.json").write_text('{"latch.hot": "room.temperature > 90"}')
    async with room.service() as service:
        assert "held by hot" in heat(service)
        await reset(service, "hot")
        await until(lambda: heat(service) is None)


@pytest.mark.parametrize("text", ["", "[{", '[{"holder": 3}]'])
async def test_a_damaged_ledger_holds_the_outputs_until_they_are_released(room, tmp_path, text):
    (tmp_path / "lab.data").mkdir()
    (tmp_path / "lab.data" / "bonds.json").write_text(text)
    async with room.service() as service:
        assert "held by the stop" in heat(service)
        service.operate(service.operator.hold_safe, held=False, who="the test")
    async with room.service() as service:
        await until(lambda: heat(service) is None)


async def test_a_stop_that_undoes_an_unlatched_trip_says_so_and_fails(room):
    room.edit(("latch = true", ""))
    with pytest.raises(RunError, match=r"undone a trip:\n  room.fan: leak is tripped and held it at 900[^\n]*\nOnly"):
        await room.latch()
    assert room.state == OFF


@pytest.mark.parametrize("edit", ["nothing", "every name and a unit", "first release"])
def test_safe_with_no_service_leaves_what_a_latch_holds_and_says_so(room, wattrig, edit, machine_state):
    asyncio.run(room.latch())
    room.edit(*EDITS.get(edit, []))
    if edit == "first release":
        shutil.rmtree(machine_state)
        (room.folder / "lab.data" / "bonds.json").unlink()
    outcome = wattrig("safe", room.rig, "--json")
    assert outcome.code == 1 and set(room.device.writes) == {(6, 0, 0), (6, 1, 900)}
    assert [each["by"] for each in json.loads(outcome.out)["held_by_interlocks"].values()] == [["leak"]]
