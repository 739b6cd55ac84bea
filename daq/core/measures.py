"""What is known at load about the unit of an expression, or of a part of one."""

import math
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import NamedTuple

from daq.core.unit_algebra import Unit, parse_unit, usual_name

_COUNTS = ("", "1", "-", "count", "counts")


class Zero(Enum):
    """What a temperature or a pressure counts from."""

    UNIT = auto()  # that of its unit, so a value in K or bar may also be a difference
    LEVEL = auto()  # that of its unit, and it is known to be no difference
    DIFFERENCE = auto()
    VAGUE = auto()  # as in °C - 20, which is a temperature in °C and a difference in K
    DOUBTFUL = auto()  # as in °C - K, whose very number depends on whether the K are a difference


class Level(NamedTuple):
    """A factor of a product that is not known to be a difference."""

    unit: str
    is_moved: bool = False
    """Something was added to it, so that it may no longer count from its unit's zero."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Measure:
    """A product of channels' units, and what the expression has done to it."""

    powers: tuple[tuple[str, float], ...] = ()
    """Each unit's text, with its exponent."""
    number: float | None = None
    """Its value, where it is a bare number; NaN for a choice among several."""
    factor: float | None = None
    """The bare numbers that it has been multiplied by, which may have converted it or given it any other unit."""
    parts: tuple[float, ...] = field(default=(), compare=False)
    """Of `number` or `factor`, as they were written: 0.9 and 1/3600 for `0.9 * x / 3600`."""
    shift: float = 0.0
    """The bare numbers that have been added to it, such as 273.15."""
    loose: bool = False
    """Something with no unit has a part in it, so it may have more dimensions than it shows."""
    product: bool = False
    """Quantities were multiplied or divided, by which W may have become var, or a radian dropped out."""
    converted: bool = False
    """Terms in different units were joined in it, so a factor may not have been meant for the unit that it has."""
    zero: Zero = Zero.UNIT
    wraps: bool = False
    entered: frozenset[Level] = field(default=frozenset(), compare=False)
    """Its `levels`, as they were before anything was added to it."""

    @classmethod
    def of(cls, unit: str) -> "Measure":
        if unit in ("C", "F"):  # degrees beside a temperature, and coulombs or farads beside anything else
            return replace(cls.of(f"°{unit}"), loose=True)
        if unit in _COUNTS:
            return cls(loose=True)
        return cls(powers=((usual_name(unit), 1),), entered=frozenset([Level(usual_name(unit))]))

    def __str__(self) -> str:
        terms = [
            (f"({text})" if "/" in text and self.powers != ((text, 1),) else text) + (f"^{n:g}" if n != 1 else "")
            for text, n in self.powers
        ]
        return "·".join(terms) or "a plain number"

    def __mul__(self, other: "Measure") -> "Measure":
        powers = dict(self.powers)
        for text, exponent in other.powers:
            powers[text] = round(powers.get(text, 0) + exponent, 9)
        factors = [factor for each in (self, other) for factor in (each.number, each.factor) if factor is not None]
        # A weight such as a switch leaves a temperature what it was.
        main = self if self.powers and (self.zero is not Zero.UNIT or self.shift or not other.powers) else other
        return Measure(
            powers=tuple(sorted((text, exponent) for text, exponent in powers.items() if exponent)),
            factor=math.prod(factors) if factors else None,
            parts=(*self.parts, *other.parts),
            shift=main.shift,
            loose=self.loose or other.loose,
            product=True,
            converted=self.converted or other.converted,
            zero=main.zero,
            wraps=(self.wraps and other.number is not None) or (other.wraps and self.number is not None),
            entered=self.levels | other.levels,
        )

    def __pow__(self, exponent: float) -> "Measure":
        def raised(number: float | None) -> float | None:
            try:
                return None if number is None else math.pow(number, exponent)
            except (ArithmeticError, ValueError):
                return math.nan

        powers = tuple((text, round(power * exponent, 9)) for text, power in self.powers if exponent)
        number, factor = raised(self.number), raised(self.factor)
        parts = tuple(raised(part) or 0.0 for part in self.parts)
        plain = replace(self, shift=0.0, product=True, zero=Zero.UNIT, wraps=False, entered=self.levels)
        return replace(plain, powers=powers, number=number, factor=factor, parts=parts)

    @property
    def unit(self) -> Unit:
        """It has a zero only where it is one channel's unit."""
        if self.simple:
            return parse_unit(self.powers[0][0])
        return math.prod((parse_unit(text) ** exponent for text, exponent in self.powers), start=Unit())

    @property
    def simple(self) -> bool:
        return len(self.powers) == 1 and self.powers[0][1] == 1

    @property
    def levels(self) -> frozenset[Level]:
        """`2 * t` has the level of t, `t + 273.15` has it moved, and `t - room` has none."""
        if self.simple and self.shift > 0:
            return frozenset(Level(each.unit, is_moved=True) for each in self.entered)
        is_level = not self.simple or (not self.shift and self.zero in (Zero.UNIT, Zero.LEVEL))
        return self.entered if is_level else frozenset()

    @property
    def open(self) -> bool:
        """Whether its unit is whatever the user says."""
        return self.number is not None or self.factor is not None or (self.loose and not self.powers)

    def per_second(self, exponent: int = 1) -> "Measure":
        """Its rate; or with -1, its integral."""
        return replace(self * Measure(powers=(("s", -exponent),)), product=self.product, entered=frozenset())
