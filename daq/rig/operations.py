"""The operators and functions of expressions: the code of each, and the unit that it gives."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from daq.core.measures import Measure, Zero
from daq.core.units import tidy
from daq.rig import codegen, unit_rules
from daq.rig.absolute_laws import check_absolute
from daq.rig.codegen import Code
from daq.rig.unit_rules import NO_UNIT, Term

# Each function, with the fewest and the most arguments that it takes.
FUNCTIONS: Mapping[str, tuple[Callable[..., float], int, int]] = {
    **{name: (getattr(math, name), 1, 1) for name in ("sqrt", "exp", "log", "log10", "tanh", "radians", "degrees")},
    **{name: (getattr(math, name), 1, 1) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    "abs": (abs, 1, 1),
    "floor": (lambda x: float(math.floor(x)), 1, 1),
    "ceil": (lambda x: float(math.ceil(x)), 1, 1),
    "round": (lambda x: float(round(x)), 1, 1),
    "sign": (lambda x: float((x > 0) - (x < 0)), 1, 1),
    "atan2": (math.atan2, 2, 2),
    "hypot": (math.hypot, 2, 3),
    "pow": (math.pow, 2, 2),
    "min": (min, 2, 200),
    "max": (max, 2, 200),
    "average": (lambda *xs: math.fsum(xs) / len(xs), 2, 200),
    "clamp": (lambda x, low, high: min(max(x, low), high), 3, 3),
}

_ARITHMETIC = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "%": operator.mod,
    "//": operator.floordiv,
}
_MOST_CHARACTERS = 10_000  # of the code of angles that are averaged, which is written three times
_CANCELLED = 1e-9  # the length of a mean vector that is only rounding


def number(value: float) -> Term:
    return Term(codegen.constant(value), Measure(number=float(value), parts=(float(value),)))


def negative(term: Term) -> Term:
    return Term(codegen.prefix("-", term.code), unit_rules.negated(term.measure))


def arithmetic(left: Term, sign: str, right: Term) -> Term:
    if constant := _folded(_ARITHMETIC[sign], [left, right]):
        if sign in ("*", "/"):
            constant = replace(constant, parts=(left.measure * right.measure ** (1 if sign == "*" else -1)).parts)
        return Term(codegen.infix(sign, left.code, right.code), constant)
    if sign in ("+", "-"):
        return unit_rules.added(left, sign, right)
    if sign == "%":
        codes, measure = unit_rules.common([left, right])
        return Term(codegen.infix(sign, *codes), measure)
    if sign == "//":
        quotient = unit_rules.multiplied(left, "/", right)
        settled = unit_rules.settled(quotient)
        if settled.code == quotient.code:
            return Term(codegen.infix(sign, left.code, right.code), settled.measure)
        return Term(codegen.call("floor", settled.code), settled.measure)
    product = unit_rules.multiplied(left, sign, right)
    check_absolute(product.measure)
    return product


def mean_of(terms: Sequence[Term]) -> Term:
    """(a + b) / 2, whose 2 is no bare factor."""
    if any(term.measure.number is not None for term in terms):
        total = terms[0]
        for term in terms[1:]:
            total = arithmetic(total, "+", term)
        return arithmetic(total, "/", number(len(terms)))
    codes, measure = unit_rules.common(terms)
    if turn := turn_of(measure):
        return _mean_direction(codes, measure, turn)
    return Term(codegen.infix("/", codegen.infix("+", *codes), codegen.constant(len(terms))), measure)


def call(name: str, arguments: Sequence[Term]) -> Term:
    first = arguments[0]
    if constant := _folded(FUNCTIONS[name][0], arguments):
        return Term(codegen.call(name, *(argument.code for argument in arguments)), constant)
    match name:
        case "min" | "max" | "clamp" | "average" | "hypot":
            codes, measure = unit_rules.common(arguments, at_right_angles=name == "hypot")
            if name == "average" and (turn := turn_of(measure)):
                return _mean_direction(codes, measure, turn)
            return Term(codegen.call(name, *codes), replace(measure, wraps=False))
        case "atan2":
            codes, _ = unit_rules.common(arguments, at_right_angles=True)
            return Term(codegen.call(name, *codes), replace(Measure.of("rad"), wraps=True))
        case "sin" | "cos" | "tan":
            return Term(codegen.call(name, unit_rules.as_angle(first, "rad")), Measure(product=True))
        case "radians" | "degrees":
            source, target = ("°", "rad") if name == "radians" else ("rad", "°")
            if first.measure.powers and first.measure.unit.si_dimensions:  # a speed, say
                return Term(codegen.call(name, first.code), replace(first.measure, factor=math.nan, wraps=False))
            code = first.code if first.measure.open else unit_rules.as_angle(first, source)
            return Term(codegen.call(name, code), replace(Measure.of(target), wraps=first.measure.wraps))
    code, measure = unit_rules.settled(first)
    match name:
        case "pow":
            power, exponent = unit_rules.settled(arguments[1])
            is_fixed = exponent.number is not None and math.isfinite(exponent.number)
            raised = measure ** (exponent.number or 0.0) if is_fixed else Measure(factor=math.nan)
            return Term(codegen.call(name, code, power), raised)
        case "sqrt":
            measure = measure**0.5
        case "asin" | "acos" | "atan":
            measure = Measure.of("rad")
        case "abs":
            is_distance = measure.zero is Zero.VAGUE
            measure = replace(measure, wraps=False, zero=Zero.DIFFERENCE if is_distance else measure.zero)
        case "exp" | "log" | "log10" | "tanh" | "sign":
            measure = NO_UNIT
    return Term(codegen.call(name, code), measure)


def turn_of(measure: Measure) -> float:
    """A full turn in its unit, if it wraps round; or else 0."""
    if not measure.wraps:
        return 0.0
    turn = math.tau / measure.unit.scale if measure.powers else 360.0
    turn *= 1.0 if measure.factor is None else abs(measure.factor)
    return tidy(turn) if math.isfinite(turn) else 0.0


def vector(angle: Code, turn: float) -> list[Code]:
    """The three things whose means `direction` takes."""
    radians = codegen.linear(angle, math.tau / turn, 0)
    return [codegen.call("sin", radians), codegen.call("cos", radians), codegen.infix("<", angle, codegen.constant(0))]


def direction(east: float, north: float, negative: float, turn: float) -> float:
    """The angle of a mean vector. It has a sign if some share of the angles was `negative`."""
    if math.hypot(east, north) < _CANCELLED:
        raise ValueError("vectors that cancel have no direction")
    angle = round(math.atan2(east, north) * turn / math.tau, 10)
    return angle if negative > _CANCELLED else angle % turn


def _mean_direction(angles: Sequence[Code], measure: Measure, turn: float) -> Term:
    if sum(map(len, angles)) > _MOST_CHARACTERS:
        raise ValueError("means of a direction nest too deeply; split them into derived channels")
    sums = [codegen.infix("+", *parts) for parts in zip(*(vector(angle, turn) for angle in angles), strict=True)]
    return Term(codegen.call("direction", *sums, codegen.constant(turn)), measure)


def _folded(function: Callable[..., float], terms: Sequence[Term]) -> Measure | None:
    """The measure of a function of bare numbers."""
    numbers = [term.measure.number for term in terms]
    if None in numbers:
        return None
    try:
        value = float(function(*numbers))
    except (ArithmeticError, ValueError):
        value = math.nan
    return Measure(number=value, parts=(value,))
