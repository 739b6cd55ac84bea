"""A perturb-and-observe tracker that stands in for your firmware. It knows only Modbus: python tracker.py PORT"""

import asyncio
import sys

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException

STEP = 300  # mV
PERIOD = 0.2  # s
PATIENCE = 5  # s without an answer


async def track(port):
    client = AsyncModbusTcpClient("127.0.0.1", port=port, timeout=0.5, retries=0, reconnect_delay=0)
    clock = asyncio.get_running_loop().time
    reference, step, last_power, give_up_at = 19_000, -STEP, 0, clock() + 60
    while clock() < give_up_at:
        try:
            if not client.connected:
                await client.connect()
            await client.write_registers(0, [0, reference, 1])  # voltage_ref and enable
            await asyncio.sleep(PERIOD)
            reply = await client.read_input_registers(0, count=4)
        except ModbusException:
            await asyncio.sleep(PERIOD)
            continue
        voltage, current = client.convert_from_registers(reply.registers, client.DATATYPE.INT32)
        if voltage * current < last_power:
            step = -step
        reference, last_power, give_up_at = reference + step, voltage * current, clock() + PATIENCE
    client.close()


if __name__ == "__main__":
    asyncio.run(track(int(sys.argv[1])))
