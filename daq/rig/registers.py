"""Checks the registers that `[modbus_server]` gives to channels."""

from daq.rig.channels import Channels
from daq.rig.errors import at, each
from daq.rig.schema.modbus_server import ModbusServerConfig


def check_registers(config: ModbusServerConfig | None, channels: Channels) -> None:
    taken: dict[int, str] = {}

    def check(key: str, address: int) -> None:
        with at("modbus_server", "registers", key):
            channel = channels[key]
            for register in (address, address + 1):
                if (other := taken.setdefault(register, channel.key)) != channel.key:
                    raise ValueError(f"{other} has register {register} too; each channel takes two registers")

    each(config.registers if config else {}, check)
