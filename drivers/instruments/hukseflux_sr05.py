"""Hukseflux SR05 pyranometers: which of two maps. Their registers are in the profile of the same name."""

from drivers.instruments.modbus import Modbus
from drivers.modbus.client import ModbusRefusal

_PV_START = 0x1000


class HuksefluxSr05(Modbus):
    """Hukseflux SR05-D1A3 and SR05-D1A3-PV pyranometers."""

    async def identify(self) -> None:
        """The -PV model's low registers imitate a silicon cell, and would give plausible, wrong values."""
        try:
            is_pv = (await self.client.read("holding", _PV_START, 4))[:2] == self.settings.address.to_bytes(2)
        except ModbusRefusal as refusal:
            if refusal.reason != "refused":
                raise
            is_pv = False
        self.points = {
            name: register.but(address=register.address | _PV_START) if is_pv else register
            for name, register in self.declared.items()
        }
