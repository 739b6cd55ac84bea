"""How units pass through an expression: like quantities are converted, and unlike ones refused, all at load.

A bare factor may be a conversion, as in `integral(p) / 3600`, or a constant with a unit of its own, as in
`4181 * flow * rise`. So what has one is never converted, and its unit is the user's word, unless `bare_factors` finds
that the conversion was left out. Every function here may raise ValueError.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from daq.core.measures import Measure, Zero
from daq.core.unit_algebra import (
    ATMOSPHERE,
    FAHRENHEIT_ZERO,
    ICE_POINT,
    KINDS,
    LISTED,
    PRESSURE,
    TEMPERATURE,
    parse_unit,
)
from daq.core.units import tidy
from daq.rig import bare_factors, codegen
from daq.rig.codegen import Code

NO_UNIT = Measure(loose=True)

_OFFSET_UNITS = {name for name, unit in LISTED.items() if unit.zero}
# How near a bare number must bring a value to another scale's zero, to be taken for a conversion by hand.
_NEAR_KELVINS = 0.5
_NEAR_PASCALS = 0.15 * ATMOSPHERE  # a site's own air pressure may be well below the standard


class Term(NamedTuple):
    """A part of an expression."""

    code: Code
    measure: Measure

    def having(self, measure: Measure) -> "Term":
        return Term(self.code, measure)


def stated(term: Term, unit: str) -> Term:
    """A whole expression's result, in the unit that the rig file gives it."""
    measure = term.measure
    target = replace(Measure.of(unit), wraps=measure.wraps and unit in ("°", "rad"))
    if not target.powers:
        return settled(term)
    if measure.open:
        term = settled(term)
        _check_factors(term.measure, target)
        bare_factors.check_zero(term.measure, target)
        return Term(term.code, target)
    if not _alike(measure, target, strictly=True):
        # An integral is in seconds, and a unit that is not known may count hours, so only a plain count is relabelled.
        is_count = not measure.unit.dimensions and measure.unit.scale == 1
        is_total = ("s", 1) in measure.powers and len(measure.powers) > 1 and not is_count
        if _may_differ(measure, target) or not (is_total or (measure.unit.listed and target.unit.listed)):
            return term.having(target)
        raise ValueError(
            f"this gives {measure}, which cannot be converted to {unit}; "
            "correct the unit, or multiply by the constant that makes it so, even if that is 1"
        )
    if measure.powers == target.powers and not measure.shift:
        return term.having(replace(target, zero=Zero.UNIT if measure.zero is Zero.DOUBTFUL else measure.zero))
    origin = _origin(measure, target)
    if origin is None or (measure.zero is Zero.VAGUE and bool(origin) != bool(target.unit.zero)):
        zero = Zero.DIFFERENCE if origin is None else Zero.UNIT
        return Term(_converted(term, target).code, replace(target, zero=zero))
    if measure.powers == target.powers:
        return term.having(target)
    was_level = measure.unit.zero and measure.zero is not Zero.DOUBTFUL
    code = _converted(term, target, origin - target.unit.zero).code
    return Term(code, replace(target, zero=Zero.LEVEL if was_level else Zero.UNIT))


def settled(term: Term) -> Term:
    """Ready to meet a bare number: like units that cancel, as in kW / W, have been converted."""
    measure = term.measure
    if measure.zero is Zero.DOUBTFUL:
        raise _doubt(measure)
    if len(measure.powers) < 2 or measure.factor not in (None, 100):  # 100 makes a percentage, and converts nothing
        return term
    for kept in [*((each,) for each in measure.powers if each[1] == 1), ()]:
        rest = replace(measure, powers=tuple(each for each in measure.powers if each not in kept))
        shares = sum(exponent for text, exponent in rest.powers if not parse_unit(text).dimensions)
        if not shares and _alike(rest, Measure()) and tidy(rest.unit.scale) != measure.factor:
            return Term(codegen.linear(term.code, tidy(rest.unit.scale), 0), replace(measure, powers=kept))
    return term


def common(terms: Sequence[Term], *, at_right_angles: bool = False) -> tuple[list[Code], Measure]:
    """Terms that are compared or chosen among, all in the unit of the first that has one.

    W and var may meet only `at_right_angles`, as in hypot.
    """
    if at_right_angles:
        terms = [term.having(replace(term.measure, product=True)) for term in terms]
    if any(term.measure.open for term in terms):
        terms = [settled(term) for term in terms]
    measures = [term.measure for term in terms]
    if all(measure.number is not None for measure in measures):
        signs = all(measure.number in (-1, 0, 1) for measure in measures)
        return [term.code for term in terms], NO_UNIT if signs else Measure(number=math.nan)
    target = min(measures, key=lambda measure: (measure.number is not None, measure.open, measure.loose))
    codes = [_on_scale_of(term, target) if _converts(term.measure, target) else term.code for term in terms]
    known = [measure for measure in measures if measure.number is None]
    return codes, replace(
        target,
        loose=any(measure.loose or measure.open != target.open for measure in known),
        product=any(measure.product for measure in known),
        converted=_were_converted(known),
        wraps=all(measure.wraps for measure in known),
    )


def added(left: Term, sign: str, right: Term) -> Term:
    """A sum or a difference, in the unit of its first term, or of the temperature to which a difference is added."""
    if left.measure.open or right.measure.open or not _converts(right.measure, left.measure):
        left, right = settled(left), settled(right)
        codes, measure = common([left, right])
        return Term(codegen.infix(sign, *codes), _shifted(measure, left.measure, sign, right.measure))
    target, gap, zero = _sum_of(left.measure, sign, right.measure)
    measures = (left.measure, right.measure)
    code = codegen.infix(sign, _converted(left, target).code, _converted(right, target, gap).code)
    if sign == "-" and all(each.wraps for each in measures):  # from one direction to another, the short way round
        half = codegen.constant(180.0 * _ratio(Measure.of("°"), target))
        turn = codegen.infix("+", half, half)
        code = codegen.infix("-", codegen.infix("%", codegen.infix("+", code, half), turn), half)
    return Term(
        code,
        replace(
            target,
            zero=zero,
            loose=any(each.loose for each in measures),
            product=any(each.product for each in measures),
            converted=_were_converted(measures),
            wraps=any(each.wraps for each in measures),
        ),
    )


def multiplied(left: Term, sign: str, right: Term) -> Term:
    one, other = left.measure, right.measure
    if Zero.DOUBTFUL in (one.zero, other.zero):
        raise _doubt(one if one.zero is Zero.DOUBTFUL else other)
    code = codegen.infix(sign, left.code, right.code)
    if other.number == -1:  # a sign or a reciprocal is no factor
        return Term(code, negated(one))
    if sign == "*":
        return Term(code, negated(other) if one.number == -1 else one * other)
    _check_ratio(one, other)
    return Term(code, other**-1 if one.number in (1, -1) else one * other**-1)


def negated(measure: Measure) -> Measure:
    if measure.number is not None:
        return Measure(number=-measure.number, parts=measure.parts)
    has_zero = measure.zero in (Zero.UNIT, Zero.LEVEL) and measure.simple and measure.powers[0][0] in _OFFSET_UNITS
    return replace(measure, zero=Zero.VAGUE) if has_zero else measure


def as_angle(term: Term, unit: str) -> Code:
    """In `unit`, if it is an angle. Anything else is taken to be in that unit already."""
    target, term = Measure.of(unit), settled(term)
    is_angle = term.measure.powers and term.measure.unit.dimensions == target.unit.dimensions
    return _converted(term, target).code if is_angle and _converts(term.measure, target) else term.code


def margin_scale(first: Measure, other: Measure) -> float:
    """What converts a hysteresis from the unit of an interlock's first inequality to that of another."""
    if first.powers == other.powers or first.loose or other.loose:
        return 1.0
    if not _alike(first, other):
        raise ValueError(f"one hysteresis cannot serve both {first} and {other}; give each an interlock of its own")
    return _ratio(first, other)


def _were_converted(measures: Sequence[Measure]) -> bool:
    firm = [each for each in measures if not each.open]
    return any(each.converted for each in measures) or any(_ratio(each, firm[0]) != 1 for each in firm)


def _alike(one: Measure, other: Measure, *, strictly: bool = False) -> bool:
    """Unless `strictly`, VA may meet W or var, as a rating does."""
    if one.powers == other.powers:
        return True
    quotient = one.unit * other.unit**-1
    if quotient.si_dimensions:
        return False
    kinds = set(quotient.dimensions)
    if not (one.product or other.product):
        return not kinds or (not strictly and "apparent" in kinds and kinds <= {"apparent", "reactive"})
    # A radian drops out of torque × speed, or of arc / radius. Between Hz and rpm there is a whole turn to choose.
    texts = [text for text, _ in (*one.powers, *other.powers)]
    mechanical = any(set(parse_unit(text).dimensions) - {"s", *KINDS} for text in texts)
    ratio = any(each.product and not each.powers for each in (one, other))
    return "angle" not in kinds or ((mechanical or ratio) and not any("Hz" in text for text in texts))


def _may_differ(one: Measure, other: Measure) -> bool:
    """Whether a channel with no unit may be what makes up the difference. It cannot make Hz into rpm."""
    if not (one.loose or other.loose):
        return False
    hertz = any("Hz" in text for text, _ in (*one.powers, *other.powers))
    return one.unit.si_dimensions != other.unit.si_dimensions or (_ratio(one, other) == 1 and not hertz)


def _converts(measure: Measure, target: Measure) -> bool:
    """Whether two terms that meet are like quantities. False where their units are the user's word."""
    if measure.open or target.open:
        _check_factors(measure, target)
        return False
    if _alike(measure, target):
        return True
    if _may_differ(measure, target) or any(each.product and not each.unit.listed for each in (measure, target)):
        return False
    raise ValueError(f"{target} and {measure} are unlike quantities, which cannot be added or compared")


def _check_factors(one: Measure, other: Measure) -> None:
    """Where a term with a bare factor meets a like quantity, or is given its unit."""
    one, other = (one, other) if one.open else (other, one)
    is_share = one.product and not (one.loose or one.shift or other.open or other.unit.dimensions)  # as a / b is
    if not ((one.powers or is_share) and other.powers) or one.powers == other.powers:
        return
    if other.open and not (one.unit.dimensions or (one.simple and other.simple)):
        return  # a polynomial in a percentage
    if _alike(one, other):
        bare_factors.check_scale(one, other, _ratio(one, other))


def _ratio(measure: Measure, target: Measure) -> float:
    if measure.powers == target.powers:
        return 1.0
    ratio = tidy(measure.unit.scale / target.unit.scale)
    if not 0 < ratio < math.inf:
        raise OverflowError
    return ratio


def _converted(term: Term, target: Measure, gap: float = 0.0) -> Term:
    """`gap` is from the target's zero to the term's, in SI units."""
    offset = tidy(gap / target.unit.scale) if gap else 0.0
    return Term(codegen.linear(term.code, _ratio(term.measure, target), offset), target)


def _origin(measure: Measure, beside: Measure) -> float | None:
    """What it counts from, in SI units, allowing for a conversion by hand such as `+ 273.15`. None for a difference."""
    if measure.zero is Zero.DIFFERENCE or not measure.simple:
        return None
    unit = measure.unit
    moved = unit.zero - measure.shift * unit.scale
    if unit.dimensions == TEMPERATURE:
        near = [zero for zero in (0.0, ICE_POINT, FAHRENHEIT_ZERO) if abs(moved - zero) < _NEAR_KELVINS]
    else:
        is_near = unit.dimensions == PRESSURE and abs(moved - beside.unit.zero) < _NEAR_PASCALS
        near = [beside.unit.zero] * is_near
    return near[0] if near else unit.zero


def _on_scale_of(term: Term, target: Measure) -> Code:
    """A like quantity, converted to be compared with the target."""
    measure = term.measure
    if measure.powers == target.powers and Zero.DOUBTFUL not in (measure.zero, target.zero):
        return term.code
    mine, theirs = _origin(measure, target), _origin(target, measure)
    if mine is None or theirs is None:
        level = target if mine is None else measure
        if level.zero is Zero.DOUBTFUL:
            return _converted(term, target, (mine or 0.0) - (theirs or 0.0)).code
        if (mine or theirs) and level.zero is not Zero.VAGUE:
            _check_degrees(measure, target)
        return _converted(term, target).code
    for each in (measure, target):
        if each.zero is Zero.VAGUE and bool(mine) != bool(theirs):
            raise _doubt(each)
    return _converted(term, target, mine - theirs).code


def _sum_of(left: Measure, sign: str, right: Measure) -> tuple[Measure, float, Zero]:
    """For like quantities: the result's measure, the gap from its zero to the right term's, and what it counts from."""
    for each in (left, right):
        if each.zero is Zero.DOUBTFUL:
            raise _doubt(each)
    if left.powers == right.powers and sign == "-" and Zero.DIFFERENCE not in (left.zero, right.zero):
        return replace(left, shift=0.0), 0.0, Zero.DIFFERENCE
    if left.powers == right.powers and not left.simple:
        return left, 0.0, left.zero
    mine, theirs = _origin(left, right), _origin(right, left)
    if theirs is None:
        return left, 0.0, left.zero
    if sign == "-":
        if mine is None:
            if theirs:
                _check_degrees(left, right)
            return left, 0.0, Zero.DIFFERENCE
        if mine and not theirs and right.zero is not Zero.LEVEL and not right.unit.zero:
            return left, 0.0, Zero.DOUBTFUL
        return replace(left, shift=0.0), theirs - mine, Zero.DIFFERENCE
    if mine and theirs:  # one of the two must be a difference, or both a part of some mean
        _check_degrees(left, right)
        return replace(left, factor=1.0), 0.0, left.zero
    level = right if left.zero is not Zero.LEVEL and (theirs or (mine is None and right.unit.zero)) else left
    if level.unit.dimensions == PRESSURE and level.unit.zero and mine is not None:
        return level, 0.0, Zero.VAGUE  # a gauge's reading and the barometer's make an absolute pressure
    return level, 0.0, right.zero if mine is None else level.zero


def _shifted(measure: Measure, left: Measure, sign: str, right: Measure) -> Measure:
    """The measure of a sum in which a term's unit is the user's word."""
    measure = replace(measure, wraps=left.wraps or right.wraps)
    number = left.number if right.number is None else right.number
    if measure.open:  # Only the fact of a shift is of use: it may be a conversion, as in 1.8 * c + 32.
        if number is None and left.powers != right.powers:  # such as the air's pressure, added to a gauge's
            measure = replace(measure, entered=frozenset())
        return replace(measure, shift=number or left.shift or right.shift, zero=_open_zero(measure, left, sign, right))
    if not measure.simple or measure.zero is Zero.DIFFERENCE:
        return measure
    if number is None or math.isnan(number):
        return replace(measure, zero=Zero.VAGUE)
    if sign == "-" and left.number is not None:
        return replace(measure, zero=Zero.DIFFERENCE)
    shifted = replace(measure, shift=measure.shift + (number if sign == "+" else -number))
    is_lowered = sign == "-" and measure.powers[0][0] in _OFFSET_UNITS
    return replace(shifted, zero=Zero.VAGUE) if is_lowered else shifted


def _open_zero(measure: Measure, left: Measure, sign: str, right: Measure) -> Zero:
    return Zero.DIFFERENCE if sign == "-" and left.powers and right.powers else measure.zero


def _check_degrees(one: Measure, other: Measure) -> None:
    """A channel in °C may hold a difference. That matters only beside degrees of another size."""
    if one.unit.dimensions == TEMPERATURE and _ratio(one, other) != 1:
        raise ValueError(
            f"{one} meets {other} where one of them must be a difference; declare a difference in K, "
            "or use average() for a mean"
        )


def _check_ratio(one: Measure, other: Measure) -> None:
    """Gauge over absolute pressure, or °C over K, is not the ratio of what the two measure."""
    for each in (one, other):
        if not each.simple or each.open or each.shift or each.zero not in (Zero.UNIT, Zero.LEVEL):
            return
    if one.unit.dimensions == other.unit.dimensions and one.unit.zero != other.unit.zero:
        absolute = "K" if one.unit.dimensions == TEMPERATURE else "bar"
        raise ValueError(
            f"{one} and {other} count from different zeros; for their ratio derive both in {absolute}, "
            "or write 1 * a / b if one is a difference"
        )


def _doubt(measure: Measure) -> ValueError:
    absolute = "K" if measure.unit.dimensions == TEMPERATURE else "bar"
    return ValueError(
        f"cannot tell a difference from a level where {measure} meets {absolute}; derive a channel of that part, "
        f'with unit = "{absolute}" for a difference or "{measure}" for a level'
    )
