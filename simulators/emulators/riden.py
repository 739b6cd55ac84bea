"""A Riden or DPS supply: the first model that can take the rig's set-points."""

from drivers.instruments.riden import Riden
from simulators.emulators.emulator import Terminals
from simulators.emulators.modbus import ModbusEmulator


class RidenEmulator(ModbusEmulator):
    def __init__(self, driver: Riden, terminals: Terminals) -> None:
        supply = next(one for one in driver.candidates if driver.covers(one))
        super().__init__(driver, terminals, driver.fitted(supply))
        self.hold("holding", driver.id_register, supply.ids[0].to_bytes(2))
        if supply.range_register is not None:
            self.hold("holding", supply.range_register, (1).to_bytes(2))
