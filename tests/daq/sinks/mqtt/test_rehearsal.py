import asyncio
import json
from contextlib import ExitStack

from tests.support.fan_room import HEATING, Room, until


async def test_a_rehearsal_beside_the_real_run_shares_neither_its_commands_nor_its_retained_topics(tmp_path, mosquitto):
    with ExitStack() as stack:
        room = Room(tmp_path, stack)
        room.edit(('"lab"\n', f'"lab"\nmqtt = {{ url = "{mosquitto.url}", commands = true }}\n'))
        room.edit(('unit = "%"', 'unit = "%", signal = 0'))
        async with room.service() as real:
            async with room.service(emulate=["room"]) as sim:
                await until(lambda: real.recorder.health()["mqtt_online"] and sim.recorder.health()["mqtt_online"])
                for topic, watts in (("wattrig/lab/sim/set/room/fan", "300"), ("wattrig/lab/set/room/fan", "40")):
                    await asyncio.to_thread(mosquitto.publish, topic, watts)
                await until(lambda: room.state == (HEATING[0], 40))
                await until(lambda: sim.engine.guard.outputs["room.fan"].value == 300)
            assert (6, 1, 300) not in room.device.writes
            topics = ("status", "sim/status", "meta/room")
            heard = [(await asyncio.to_thread(mosquitto.receive, f"wattrig/lab/{each}"))[0][1] for each in topics]
    assert (heard[0], heard[1], json.loads(heard[2])["source"]) == ("online", "offline", "real")
