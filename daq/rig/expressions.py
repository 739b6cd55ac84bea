"""Expressions. A user's text is parsed, and code is written anew from the syntax on a whitelist; no text is run."""

import ast
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from daq.errors import suggest
from daq.records import Channel
from drivers.settings import seconds

MAX_LENGTH = 4000
MAX_DEPTH = 100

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
MEMORIES: Mapping[str, bool] = {"integral": False, "rate": False, "mean": True}
"""Functions of a value's history, and whether each needs a window. `rate` may have one."""

_CONSTANTS = {"pi": math.pi, "e": math.e, "true": 1.0, "false": 0.0}
_SPECIAL = {"time": "moment.now", "hour": "moment.hour", "missing": "(1.0 / 0.0)"}
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Mod: "%", ast.FloorDiv: "//"}
_COMPARISONS = {ast.Gt: ">", ast.GtE: ">=", ast.Lt: "<", ast.LtE: "<=", ast.Eq: "==", ast.NotEq: "!="}

Resolver = Callable[[str], Channel]
"""The channel for "owner.name", or for a bare name. Raises ValueError."""


@dataclass(frozen=True, slots=True)
class MemoryCall:
    function: str
    argument: "Expression"
    window: float


@dataclass(frozen=True, slots=True)
class Expression:
    """`code` reads `v`, the latest values; `m0`, `m1`, ..., the results of `memories`; and `moment`."""

    text: str
    code: str
    own_slots: tuple[int, ...]
    memories: tuple[MemoryCall, ...]

    @property
    def slots(self) -> tuple[int, ...]:
        """Every slot that it reads, through its memories too."""
        return tuple({*self.own_slots, *(slot for call in self.memories for slot in call.argument.slots)})

    @property
    def reads_clock(self) -> bool:
        return "moment." in self.code

    def bind(
        self, values: Sequence[float], moment: object, memory: Callable[[MemoryCall], Callable[[], float]]
    ) -> Callable[[], float]:
        """A function that gives the value now: NaN when any input is missing, or the result is not finite."""
        names: dict[str, Any] = {name: entry[0] for name, entry in FUNCTIONS.items()}
        names |= {f"memory{index}": memory(call) for index, call in enumerate(self.memories)}
        names |= {"__builtins__": {}, "v": values, "moment": moment, "nan": math.nan, "undefined": _UNDEFINED}
        inputs = [f"v[{slot}]" for slot in self.own_slots] + [f"m{index}" for index in range(len(self.memories))]
        lines = [
            "def evaluate():",
            *(f"    m{index} = memory{index}()" for index in range(len(self.memories))),
            f"    inputs = {' + '.join(inputs) or 0}",
            "    if inputs != inputs: return nan",
            f"    try: result = {self.code} + 0.0",
            "    except undefined: return nan",
            "    return result if result - result == 0.0 else nan",
        ]
        exec("\n".join(lines), names)
        return names["evaluate"]  # type: ignore[no-any-return]


_UNDEFINED = (ArithmeticError, ValueError)


def compile_expression(
    text: str, resolve: Resolver, *, margin: float = 0.0, memories: Mapping[str, bool] = MEMORIES
) -> Expression:
    """Raises ValueError. With a `margin`, each inequality stays true until it is that far from true."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"longer than the limit of {MAX_LENGTH} characters; split it into derived channels")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(" ".join(text.split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        hint = "write and, or, not" if any(sign in text for sign in ("&&", "||", "!")) else "compare with =="
        problem = f"not an expression ({getattr(error, 'msg', 'nested too deeply')})"
        raise ValueError(f"{problem}; {hint}" if set(text) & set("=&|!") else problem) from None
    return _Writer(resolve, memories).expression(tree, text, margin, 0)


def or_terms(text: str) -> list[str]:
    """The terms that `or` joins at the top of a valid expression."""
    with warnings.catch_warnings(action="ignore"):
        tree = ast.parse(" ".join(text.split()), mode="eval").body
    if isinstance(tree, ast.BoolOp) and isinstance(tree.op, ast.Or):
        return [term for value in tree.values for term in or_terms(ast.unparse(value))]
    return [text]


class _Writer:
    def __init__(self, resolve: Resolver, memories: Mapping[str, bool]) -> None:
        self._resolve = resolve
        self._known = memories
        self._slots: dict[int, None] = {}
        self._memories: list[MemoryCall] = []

    def expression(self, node: ast.expr, text: str, margin: float, depth: int) -> Expression:
        code = self._write(node, margin, depth)
        return Expression(text, code, tuple(self._slots), tuple(self._memories))

    def _write(self, node: ast.expr, margin: float, depth: int) -> str:
        if depth > MAX_DEPTH:
            raise ValueError(f"nested deeper than the limit of {MAX_DEPTH}; split it into derived channels")

        def write(child: ast.expr, margin: float = 0.0) -> str:
            return self._write(child, margin, depth + 1)

        match node:
            case ast.Constant(value=int() | float() as number) if abs(number) < 1e308:
                return repr(float(number))
            case ast.Name() | ast.Attribute(value=ast.Name()):
                return self._name(ast.unparse(node))
            case ast.BinOp(op=ast.Pow()):
                return f"pow({write(node.left)}, {write(node.right)})"
            case ast.BinOp(op=ast.BitXor()):
                raise ValueError("write ** for a power, not ^")
            case ast.BinOp() if type(node.op) in _OPERATORS:
                return f"({write(node.left)} {_OPERATORS[type(node.op)]} {write(node.right)})"
            case ast.UnaryOp(op=ast.Not()):
                return f"(not {write(node.operand, -margin)})"
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                return f"({'-' if isinstance(node.op, ast.USub) else ''}{write(node.operand)})"
            case ast.BoolOp():
                word = " and " if isinstance(node.op, ast.And) else " or "
                return f"({word.join(f'{write(value, margin)} != 0' for value in node.values)})"
            case ast.IfExp():
                return f"({write(node.body)} if {write(node.test)} else {write(node.orelse)})"
            case ast.Compare() if all(type(op) in _COMPARISONS for op in node.ops):
                sides = [write(node.left)] + [self._label(node.left, side) or write(side) for side in node.comparators]
                if sum(map(len, sides[1:-1])) > MAX_LENGTH:  # each of these is written twice
                    raise ValueError(f"a chain of comparisons passes the limit of {MAX_LENGTH} characters")
                tests = []
                for left, op, right in zip(sides, node.ops, sides[1:], strict=False):
                    sign = _COMPARISONS[type(op)]
                    shift = f" {'-' if sign[0] == '>' else '+'} {margin!r}" if margin and sign[0] in "<>" else ""
                    tests.append(f"{left} {sign} {right}{shift}")
                return f"({' and '.join(tests)})"
            case ast.Call(func=ast.Name(id=name), keywords=[]) if name in self._known:
                return self._memory(name, node.args, depth)
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                if name not in FUNCTIONS:
                    raise ValueError(f'unknown function "{name:.40}"; {suggest(name, [*FUNCTIONS, *self._known])}')
                _, fewest, most = FUNCTIONS[name]
                if not fewest <= len(node.args) <= most:
                    raise ValueError(f"{name} takes {fewest}{' or more' if most > fewest else ''} argument(s)")
                return f"{name}({', '.join(write(argument) for argument in node.args)})"
            case ast.Tuple():
                raise ValueError("a stray comma; write decimals with a point")
        what = repr(node.value) if isinstance(node, ast.Constant) else f"this syntax ({type(node).__name__})"
        raise ValueError(f"{what:.60} is not allowed; use numbers, channels, arithmetic, comparisons and functions")

    def _name(self, name: str) -> str:
        try:
            slot = self._resolve(name).slot
        except ValueError:
            if name in _CONSTANTS:
                return repr(_CONSTANTS[name])
            if name in _SPECIAL:
                return _SPECIAL[name]
            raise
        self._slots[slot] = None
        return f"v[{slot}]"

    def _label(self, left: ast.expr, right: ast.expr) -> str | None:
        """The number behind the text in `stack.state == "idle"`."""
        if not (isinstance(right, ast.Constant) and isinstance(right.value, str) and isinstance(left, ast.Attribute)):
            return None
        channel = self._resolve(ast.unparse(left))
        codes = {label: code for code, label in channel.labels.items()}
        if right.value not in codes:
            raise ValueError(f'{channel.key} has no state "{right.value:.40}"; {suggest(right.value, codes)}')
        return repr(float(codes[right.value]))

    def _memory(self, name: str, arguments: list[ast.expr], depth: int) -> str:
        windowed = len(arguments) == 2 and (self._known[name] or name == "rate")
        if not windowed and (len(arguments) != 1 or self._known[name]):
            raise ValueError(f'write {name}(x, "60s")' if self._known[name] else f"write {name}(x)")
        window = 0.0
        if windowed and not (isinstance(arguments[1], ast.Constant) and (window := seconds(arguments[1].value))):
            raise ValueError(f'the window of {name} must be a duration, like "60s"')
        inner = _Writer(self._resolve, self._known).expression(arguments[0], name, 0.0, depth + 1)
        self._memories.append(MemoryCall(name, inner, window))
        return f"m{len(self._memories) - 1}"
