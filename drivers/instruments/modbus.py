"""Any Modbus device, from its table of registers."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field

from drivers.driver import Driver, Row, Settings
from drivers.errors import DeviceError
from drivers.links.stream import StreamLink
from drivers.modbus.blocks import Block, plan_blocks
from drivers.modbus.client import ModbusClient, ModbusRefusal
from drivers.modbus.registers import Condition, Register, RegisterTable

_SILENT = ("timeout", "offline")


class Identity(Condition):
    """A register that says which model this is."""

    table: RegisterTable = "holding"


class ModbusSettings(Settings):
    address: int = Field(1, ge=0, le=255, description="The unit's address on its link.")
    max_block: int = Field(125, ge=1, le=125, description="The most registers in one read.")
    max_gap: int = Field(0, ge=0, le=123, description="Read across up to this many unused registers.")
    write_multiple: bool = Field(False, description="Write even one register with function 16.")
    identity: list[Identity] = Field([], description="Checked before anything is read or written.")
    watchdog_register: Register | None = Field(None, description="Takes the watchdog's time, in seconds.")


class Modbus(Driver[ModbusSettings, Register, StreamLink[Any]]):
    """Any Modbus TCP, RTU or ASCII device, with its registers listed in the rig file."""

    settings_type = ModbusSettings
    point_type = Register

    def __init__(self, settings: ModbusSettings, points: Mapping[str, Register], link: StreamLink[Any]) -> None:
        super().__init__(settings, points, link)
        self.client = ModbusClient(link, settings.address, settings.timeout)
        self._use(plan_blocks(points.values(), settings.max_block, settings.max_gap))

    async def setup(self) -> None:
        for identity in self.settings.identity:
            found = int.from_bytes(await self.client.read(identity.table, identity.address, 1))
            if not identity.holds(found):
                raise DeviceError("wrong_device", f"register {identity.address} is {found}, so this is another model")

    async def read(self) -> Row:
        row: Row = []
        failures: list[DeviceError] = []
        index = 0
        while index < len(self.blocks):
            block = self.blocks[index]
            try:
                if failures and failures[-1].reason in _SILENT:
                    raise failures[-1]
                row += block.decode(await self.client.read(block.table, block.first, block.count))
            except DeviceError as error:
                if isinstance(error, ModbusRefusal) and error.code in (2, 3) and (halves := block.halves()):
                    self._use([*self.blocks[:index], *halves, *self.blocks[index + 1 :]])
                    continue
                failures.append(error)
                row += [error.reason] * len(block.positions)
            index += 1
        if failures and len(failures) == len(self.blocks):
            raise failures[0]
        return [row[at] for at in self._order] if self._order else row

    async def write(self, name: str, value: float) -> None:
        await self.write_register(self.points[name], value)

    async def write_register(self, register: Register, value: float) -> None:
        try:
            data = register.encode(value)
        except ValueError as error:
            raise DeviceError("refused", str(error)) from None
        if register.table == "coil":
            await self.client.write_coil(register.address, any(data))
        else:
            await self.client.write_registers(register.address, data, multiple=self.settings.write_multiple)

    async def arm(self) -> None:
        if self.settings.watchdog_register and self.settings.watchdog:
            await self.write_register(self.settings.watchdog_register, self.settings.watchdog)

    @property
    def has_watchdog(self) -> bool:
        return self.settings.watchdog_register is not None

    def _use(self, blocks: list[Block]) -> None:
        self.blocks = blocks
        positions = [position for block in blocks for position in block.positions]
        in_order = positions == sorted(positions)
        self._order = [] if in_order else sorted(range(len(positions)), key=positions.__getitem__)
