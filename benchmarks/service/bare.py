"""The scripts that a lab would write for itself. Run as: bare.py log|timer|loop ARGUMENTS..."""

import asyncio
import json
import sys
import time

REGISTERS, LOOP_UNIT = 100, 200


async def log(broker: str, database: str, *ports: str) -> None:
    """Block reads, then one MQTT message and one HTTP write a cycle. No journal."""
    import aiohttp
    import aiomqtt
    from pymodbus.client import AsyncModbusTcpClient

    clients = [AsyncModbusTcpClient("127.0.0.1", port=int(port)) for port in ports]
    for client in clients:
        await client.connect()
    names = [f"c{at}" for at in range(REGISTERS)]
    async with aiomqtt.Client("127.0.0.1", int(broker)) as mqtt, aiohttp.ClientSession() as http:
        due = time.monotonic()
        while True:
            scans = {}
            for number, client in enumerate(clients):
                reply = await client.read_holding_registers(0, count=REGISTERS)
                scans[f"d{number}"] = dict(zip(names, [word / 100 for word in reply.registers], strict=True))
            now = time.time_ns()
            await mqtt.publish("bare/data", json.dumps({"time": now, "values": scans}))
            lines = [
                f"{name},rig=bare {','.join(f'{k}={v}' for k, v in row.items())} {now}" for name, row in scans.items()
            ]
            async with http.post(f"{database}/write?db=lab", data="\n".join(lines)) as answer:
                answer.raise_for_status()
            due += 0.1
            await asyncio.sleep(due - time.monotonic())


async def timer(seconds: str) -> None:
    """Prints how late each tick of a timerfd at 100 Hz wakes a task that has nothing else to do."""
    from daq.core.periodic_timer import periodic_timer

    loop, late, ticks = asyncio.get_running_loop(), [], asyncio.Queue[float]()
    with periodic_timer(0.01, loop.time(), ticks.put_nowait):
        for _ in range(round(float(seconds) * 100)):
            due = await ticks.get()
            late.append(loop.time() - due)
    print(json.dumps(late))


async def loop(port: str) -> None:
    """A read and a write, 100 times a second."""
    from pymodbus.client import AsyncModbusTcpClient

    client = AsyncModbusTcpClient("127.0.0.1", port=int(port))
    await client.connect()
    while True:
        reply = await client.read_holding_registers(0, count=2, device_id=LOOP_UNIT)
        await client.write_register(1, reply.registers[0], device_id=LOOP_UNIT)
        await asyncio.sleep(0.01)


if __name__ == "__main__":
    asyncio.run({"log": log, "timer": timer, "loop": loop}[sys.argv[1]](*sys.argv[2:]))
