"""Riden's supplies: each model's steps and ratings. Their registers are in the profile of the same name."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from drivers.driver import Row
from drivers.errors import DeviceError
from drivers.instruments.modbus import Modbus, ModbusSettings
from drivers.links.stream import StreamLink
from drivers.modbus.registers import Exponent, Register


class Supply(NamedTuple):
    name: str
    ids: Sequence[int]
    max_volts: float
    max_amps: float
    volts: float = 0.01
    amps: float = 0.01
    watts: float | None = 0.01
    """None where it is not known."""
    range_register: int | None = None
    """Is 1 in the high current range, whose step is ten times `amps`."""


class SupplySettings(ModbusSettings):
    model: str | None = Field(None, description='Refuse any other, like "RD6012". The emulator is this one.')


class SupplyRegister(Register):
    counts: Literal["volts", "amps", "watts"] | None = Field(
        None, description="Its scale is the model's step of these."
    )
    sign_word: bool = Field(False, description="The first register is 1 for a negative value, the second its size.")

    @model_validator(mode="after")
    def _has_two_words(self) -> Self:
        if self.sign_word and self.type != "i32":
            raise ValueError('sign_word needs type = "i32"')
        return self

    @property
    def plain(self) -> bool:
        return super().plain and not self.sign_word

    def value(self, data: bytes, power: int = 0) -> float | str:
        if self.sign_word and any(data[:2]):
            data = (-int.from_bytes(data[2:])).to_bytes(4, signed=True)
        return super().value(data, power)

    def encode(self, value: float, power: int = 0) -> bytes:
        if self.sign_word:
            return (value < 0).to_bytes(2) + super().encode(abs(value), power)[2:]
        return super().encode(value, power)


class Riden(Modbus):
    """Riden RD60xx bench supplies."""

    settings_type = SupplySettings
    point_type = SupplyRegister
    settings: SupplySettings

    id_register: ClassVar[int] = 0
    supplies: ClassVar[Sequence[Supply]] = (
        Supply("RD6006", range(60060, 60065), 60, 6, amps=0.001),
        Supply("RK6006", [60066], 60, 6, amps=0.001),
        Supply("RD6006P", [60065], 60, 6, volts=0.001, amps=0.0001, watts=0.001),
        Supply("RD6012", range(60120, 60125), 60, 12),
        Supply("RD6012P", range(60125, 60130), 60, 12, volts=0.001, amps=0.0001, watts=0.001, range_register=20),
        Supply("RD6018", range(60180, 60185), 60, 18),
        Supply("RD6018P", [60185], 60, 18, volts=0.001, amps=0.001, watts=None),
        Supply("RD6024", range(60241, 60250), 60, 24),
        Supply("RD6030", [60301], 60, 30),
    )

    def __init__(self, settings: SupplySettings, points: Mapping[str, Register], link: StreamLink[Any]) -> None:
        super().__init__(settings, points, link)
        self.candidates = [one for one in self.supplies if (settings.model or one.name).upper() == one.name]
        if not self.candidates:
            raise ValueError(f"unknown model; choose from {', '.join(one.name for one in self.supplies)}")
        if not any(self.covers(one) for one in self.candidates):
            raise ValueError(f"a set-point's max is beyond the rating of the {self.candidates[-1].name}; lower it")
        self._supply: Supply | None = None

    async def identify(self) -> None:
        """A wrong guess would scale a current limit by ten, or take it for the output's switch."""
        found = await self.model_id()
        self._supply = next((one for one in self.candidates if found in one.ids), None)
        if self._supply is None:
            known = ", ".join(one.name for one in self.candidates)
            raise DeviceError("wrong_device", f"the model's number is {found}, which is not that of: {known}")
        self.points = self.fitted(self._supply)

    async def read(self) -> Row:
        row = await super().read()
        if self._supply and self._supply.watts is None:
            counts = [getattr(register, "counts", None) for register in self.points.values()]
            return ["unsupported" if kind == "watts" else value for kind, value in zip(counts, row, strict=True)]
        return row

    async def model_id(self) -> int:
        return int.from_bytes(await self.client.read("holding", self.id_register, 1))

    async def encode(self, register: Register, value: float) -> bytes:
        if self._supply and value > (rating := _rating(self._supply, register)):
            raise DeviceError("refused", f"{value:g} is beyond the {self._supply.name}'s rating of {rating:g}")
        return await super().encode(register, value)

    def covers(self, supply: Supply) -> bool:
        """Whether a model can take every set-point that the rig allows."""
        return all((one.max or 0) <= _rating(supply, one) for one in self.declared.values() if one.writable)

    def fitted(self, supply: Supply) -> dict[str, Register]:
        """The channels, in a model's steps."""
        registers = dict(self.declared)
        for name, register in self.declared.items():
            if isinstance(register, SupplyRegister) and register.counts:
                registers[name] = register.but(scale=getattr(supply, register.counts) or register.scale)
                if register.counts == "amps" and supply.range_register is not None:
                    exponent = Exponent.model_validate({"register": supply.range_register})
                    registers[name] = registers[name].but(exponent=exponent, resolution=10 * supply.amps)
        return registers


def _rating(supply: Supply, register: Register) -> float:
    return {"volts": supply.max_volts, "amps": supply.max_amps}.get(getattr(register, "counts", ""), math.inf)
