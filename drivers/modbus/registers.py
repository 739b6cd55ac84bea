"""Where a value sits among a device's registers, and how it is coded. No I/O."""

import math
import struct
from decimal import Decimal
from functools import cached_property
from typing import Annotated, Literal

from pydantic import Field, model_validator

from drivers.driver import Point
from drivers.settings import Table

RegisterTable = Literal["holding", "input", "coil", "discrete"]
RegisterType = Literal["u16", "i16", "u32", "i32", "u64", "i64", "f32", "f64", "bool"]
Address = Annotated[int, Field(ge=0, le=0xFFFF)]

BIT_TABLES = ("coil", "discrete")
FORMATS = {"u16": "H", "i16": "h", "u32": "I", "i32": "i", "u64": "Q", "i64": "q", "f32": "f", "f64": "d", "bool": "H"}
_LARGEST_EXPONENT = 10


class Exponent(Table):
    """A signed register that holds a value's power of ten."""

    address: Address = Field(alias="register")
    sign: Literal[1, -1] = Field(1, description="-1 where the power of ten divides.")


class Condition(Table):
    """Holds when a register, after `mask`, is one of these numbers."""

    address: Address = Field(alias="register")
    mask: int = Field(0xFFFF, ge=1, le=0xFFFF)
    one_of: list[int] = Field(min_length=1)

    def holds(self, word: int) -> bool:
        return word & self.mask in self.one_of


class Register(Point):
    """value = raw × scale × 10^exponent + offset"""

    table: RegisterTable = "holding"
    address: Address = Field(alias="register", description="The zero-based address on the wire.")
    type: RegisterType = Field(default_factory=lambda keys: "bool" if keys.get("table") in BIT_TABLES else "u16")
    order: Literal["ABCD", "CDAB", "BADC", "DCBA"] = "ABCD"
    scale: float = 1.0
    offset: float = 0.0
    mask: int | None = Field(None, ge=1, description="Takes only these bits, shifted down.")
    missing: list[int | float] = Field([], description="Raw codes that mean no value.")
    exponent: Exponent | None = None
    valid: list[Condition] = Field([], description="What status registers must say for the value to count.")

    @model_validator(mode="after")
    def _is_consistent(self) -> "Register":
        if self.table in BIT_TABLES and self.type != "bool":
            raise ValueError(f'a {self.table} is one bit; write type = "bool"')
        if self.writable and self.table not in ("holding", "coil"):
            raise ValueError(f'the {self.table} table cannot be written; use "holding" or "coil"')
        if self.writable and (self.mask or self.exponent):
            raise ValueError("a value with a mask or an exponent register cannot be written")
        if self.mask and self.is_float:
            raise ValueError("a mask needs an integer type")
        if self.scale == 0:
            raise ValueError("scale cannot be 0")
        if self.address + self.width > 0x10000:
            raise ValueError(f"a {self.type} at register {self.address} runs past 65535")
        return self

    @property
    def boolean(self) -> bool:
        return self.type == "bool" or super().boolean

    @property
    def is_float(self) -> bool:
        return self.type[0] == "f"

    @property
    def step(self) -> float:
        return self.resolution or (0.0 if self.is_float else abs(self.scale))

    @cached_property
    def width(self) -> int:
        return struct.calcsize(">" + FORMATS[self.type]) // 2

    @cached_property
    def span(self) -> range:
        """The registers that must come in one reply, lest a value meet another moment's scale or status."""
        others = [other.address for other in (*self.valid, self.exponent) if other is not None]
        return range(min([self.address, *others]), max([self.address + self.width - 1, *others]) + 1)

    @cached_property
    def ratio(self) -> tuple[int, int]:
        """The scale as a fraction: 1730 / 100 is 17.3, which 1730 × 0.01 may miss by a bit."""
        return Decimal(repr(self.scale)).as_integer_ratio()

    def decode(self, data: bytes, first: int) -> float | str:
        """The value, or why there is none, from registers that start at address `first`."""

        def word(address: int, *, signed: bool = False) -> int:
            at = 2 * (address - first)
            return int.from_bytes(data[at : at + 2], signed=signed)

        if not all(condition.holds(word(condition.address)) for condition in self.valid):
            return "invalid"
        at = 2 * (self.address - first)
        ordered = self.reorder(data[at : at + 2 * self.width])
        (raw,) = struct.unpack(">" + FORMATS[self.type], ordered)
        pattern = int.from_bytes(ordered)
        if raw in self.missing or (pattern and pattern in self.missing) or not math.isfinite(raw):
            return "no_value"
        if self.mask:
            raw = (pattern & self.mask) // (self.mask & -self.mask)
        if self.type == "bool":
            return float(raw != 0)
        power = self.exponent.sign * word(self.exponent.address, signed=True) if self.exponent else 0
        if abs(power) > _LARGEST_EXPONENT:
            return "no_value"
        above, below = self.ratio
        return float(raw * above * 10 ** max(power, 0) / (below * 10 ** max(-power, 0)) + self.offset)

    def encode(self, value: float) -> bytes:
        """The registers that hold a value, at exponent 0. Raises ValueError when it does not fit."""
        raw = (value - self.offset) * self.ratio[1] / self.ratio[0]
        try:
            if self.type == "bool":
                raw = float(value >= 0.5)
            if self.mask:
                raw = round(raw) * (self.mask & -self.mask) & self.mask
            if math.isfinite(raw):
                return self.reorder(struct.pack(">" + FORMATS[self.type], raw if self.is_float else round(raw)))
        except (struct.error, OverflowError, ValueError):
            pass
        raise ValueError(f"{value:g} does not fit a {self.type} with scale {self.scale:g}")

    def nearest(self, value: float) -> float:
        raw = self.encode(value)
        if self.is_float:
            return value
        return float(struct.unpack(">" + FORMATS[self.type], self.reorder(raw))[0] * self.scale + self.offset)

    def reorder(self, data: bytes) -> bytes:
        """Between the device's order and big-endian; the same swap goes either way."""
        if self.order == "ABCD":
            return data
        if self.order == "DCBA":
            return data[::-1]
        words = [data[at : at + 2] for at in range(0, len(data), 2)]
        return b"".join(reversed(words)) if self.order == "CDAB" else b"".join(word[::-1] for word in words)
