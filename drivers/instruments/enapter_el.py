"""Enapter's electrolysers: the heartbeat. Their registers are in the profile of the same name."""

import asyncio
import math
from contextlib import suppress

from drivers.driver import Row
from drivers.errors import DeviceError
from drivers.instruments.modbus import READ_BACK_PAUSES, Modbus
from drivers.modbus.client import ModbusRefusal

BEGIN, COMMIT, HEARTBEAT = 4000, 4001, 4600


class EnapterEl(Modbus):
    """Enapter EL 2.1 and EL 4 electrolysers."""

    async def arm(self) -> None:
        """The time is kept in flash, so it is written only when it differs."""
        if not self.settings.watchdog:
            return
        wanted = min(math.ceil(self.settings.watchdog), 0xFFFFFFFF).to_bytes(4)
        if await self.client.read("holding", HEARTBEAT, 2) == wanted:
            return
        await self.client.write_registers(BEGIN, b"\0\1")
        await self.client.write_registers(HEARTBEAT, wanted)
        await self.client.write_registers(COMMIT, b"\0\1")
        for pause in READ_BACK_PAUSES:
            await asyncio.sleep(pause)
            if await self.client.read("holding", HEARTBEAT, 2) == wanted:
                return
        raise DeviceError("refused", "the electrolyser did not keep its heartbeat time")

    async def read(self) -> Row:
        row = await super().read()
        if self.settings.watchdog:
            with suppress(ModbusRefusal):
                await self.client.read("input", HEARTBEAT, 2)  # the likely way to feed it; no source says
        return row

    @property
    def has_watchdog(self) -> bool:
        return True
