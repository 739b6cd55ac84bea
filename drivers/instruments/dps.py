"""RD Tech's DPS converters: each model's steps and ratings. Their registers are in the profile of the same name."""

from drivers.errors import DeviceError
from drivers.instruments.riden import Riden, Supply


class Dps(Riden):
    """RD Tech DPS and DPH buck converters."""

    id_register = 11
    supplies = (
        Supply("DPS5005", [5005], 50, 5, amps=0.001),
        Supply("DPS3005", [3005], 30, 5, amps=0.001),
        Supply("DPH5005", [5205], 50, 5, amps=0.001),
        Supply("DPS8005", [8005], 80, 5, amps=0.001),
        Supply("DPS5015", [5015], 50, 15),
        Supply("DPS5020", [5020], 50, 20),
    )

    async def model_id(self) -> int:
        """An RD60xx keeps its output current here, and 5.005 A must not pass for a DPS5005."""
        data = await self.client.read("holding", 0, self.id_register + 1)
        if any(int.from_bytes(data[:2]) in supply.ids for supply in Riden.supplies):
            raise DeviceError("wrong_device", 'this is an RD60xx; use driver = "riden"')
        return int.from_bytes(data[-2:])
