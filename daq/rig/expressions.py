"""Expressions. A user's text is parsed, and code is written anew from the syntax on a whitelist; no text is run."""

import ast
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from daq.core.errors import suggest
from daq.core.records import Channel
from daq.rig import codegen
from daq.rig.codegen import Code
from drivers.durations import seconds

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
STATEFUL: Mapping[str, bool] = {"integral": False, "rate": False, "mean": True}
"""Functions of a value's history, and whether each needs a window. `rate` may have one."""

_CONSTANTS = {"pi": math.pi, "e": math.e, "true": 1.0, "false": 0.0}
_CLOCK = {"time": codegen.NOW, "hour": codegen.HOUR}
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Mod: "%", ast.FloorDiv: "//"}
_COMPARISONS = {ast.Gt: ">", ast.GtE: ">=", ast.Lt: "<", ast.LtE: "<=", ast.Eq: "==", ast.NotEq: "!="}

Resolver = Callable[[str], Channel]
"""The channel for "owner.name", or for a bare name. Raises ValueError."""


@dataclass(frozen=True, slots=True)
class StatefulCall:
    function: str
    argument: "Expression"
    window: float


@dataclass(frozen=True, slots=True)
class Expression:
    """A checked expression, ready to be bound to the values that it reads."""

    text: str
    code: Code
    own_slots: tuple[int, ...]
    stateful_calls: tuple[StatefulCall, ...]
    reads_clock: bool
    copy_of: int | None
    """The slot of the channel, where the expression is that channel and nothing more."""

    @property
    def slots(self) -> tuple[int, ...]:
        """Every slot that it reads, through its stateful calls too."""
        return tuple({*self.own_slots, *(slot for call in self.stateful_calls for slot in call.argument.slots)})

    def bind(
        self, values: Sequence[float], moment: object, stateful: Callable[[StatefulCall], Callable[[], float]]
    ) -> Callable[[], float]:
        """A function that gives the value now: NaN when any input is missing, or the result is not finite."""
        scope = codegen.Scope(values, moment=moment)
        for name, (function, _, _) in FUNCTIONS.items():
            scope.add(function, name)
        return codegen.evaluator(self.code, self.own_slots, [*map(stateful, self.stateful_calls)], scope)


def compile_expression(
    text: str, resolve: Resolver, *, margin: float = 0.0, stateful_calls: Mapping[str, bool] = STATEFUL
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
    return _Translator(resolve, stateful_calls).expression(tree, text, margin, 0)


def or_terms(text: str) -> list[str]:
    """The terms that `or` joins at the top of a valid expression."""
    with warnings.catch_warnings(action="ignore"):
        tree = ast.parse(" ".join(text.split()), mode="eval").body
    if isinstance(tree, ast.BoolOp) and isinstance(tree.op, ast.Or):
        return [term for value in tree.values for term in or_terms(ast.unparse(value))]
    return [text]


class _Translator:
    """Checks one expression's syntax tree against the whitelist, and has its code written."""

    def __init__(self, resolve: Resolver, stateful_calls: Mapping[str, bool]) -> None:
        self._resolve = resolve
        self._known = stateful_calls
        self._slots: dict[int, None] = {}
        self._stateful_calls: list[StatefulCall] = []
        self._reads_clock = False

    def expression(self, node: ast.expr, text: str, margin: float, depth: int) -> Expression:
        code = self._write(node, margin, depth)
        copy_of = next(iter(self._slots), None) if isinstance(node, ast.Name | ast.Attribute) else None
        return Expression(text, code, tuple(self._slots), tuple(self._stateful_calls), self._reads_clock, copy_of)

    def _write(self, node: ast.expr, margin: float, depth: int) -> Code:
        if depth > MAX_DEPTH:
            raise ValueError(f"nested deeper than the limit of {MAX_DEPTH}; split it into derived channels")

        def write(child: ast.expr, margin: float = 0.0) -> Code:
            return self._write(child, margin, depth + 1)

        match node:
            case ast.Constant(value=int() | float() as number) if abs(number) < 1e308:
                return codegen.constant(number)
            case ast.Name() | ast.Attribute(value=ast.Name()):
                return self._name(ast.unparse(node))
            case ast.BinOp(op=ast.Pow()):
                return codegen.call("pow", write(node.left), write(node.right))
            case ast.BinOp(op=ast.BitXor()):
                raise ValueError("write ** for a power, not ^")
            case ast.BinOp() if type(node.op) in _OPERATORS:
                return codegen.infix(_OPERATORS[type(node.op)], write(node.left), write(node.right))
            case ast.UnaryOp(op=ast.Not()):
                return codegen.prefix("not", write(node.operand, -margin))
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                return codegen.prefix("-" if isinstance(node.op, ast.USub) else "+", write(node.operand))
            case ast.BoolOp():
                truths = [codegen.infix("!=", write(value, margin), codegen.constant(0)) for value in node.values]
                return codegen.infix("and" if isinstance(node.op, ast.And) else "or", *truths)
            case ast.IfExp():
                body, test, otherwise = write(node.body), write(node.test), write(node.orelse)
                return codegen.choice(test, body, otherwise)
            case ast.Compare() if all(type(op) in _COMPARISONS for op in node.ops):
                sides = [write(node.left)] + [self._label(node.left, side) or write(side) for side in node.comparators]
                return _chain(sides, [_COMPARISONS[type(op)] for op in node.ops], margin)
            case ast.Call(func=ast.Name(id=name), keywords=[]) if name in self._known:
                return self._stateful(name, node.args, depth)
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                if name not in FUNCTIONS:
                    raise ValueError(f'unknown function "{name:.40}"; {suggest(name, [*FUNCTIONS, *self._known])}')
                _, fewest, most = FUNCTIONS[name]
                if not fewest <= len(node.args) <= most:
                    raise ValueError(f"{name} takes {fewest}{' or more' if most > fewest else ''} argument(s)")
                return codegen.call(name, *map(write, node.args))
            case ast.Tuple():
                raise ValueError("a stray comma; write decimals with a point")
        what = repr(node.value) if isinstance(node, ast.Constant) else f"this syntax ({type(node).__name__})"
        raise ValueError(f"{what:.60} is not allowed; use numbers, channels, arithmetic, comparisons and functions")

    def _name(self, name: str) -> Code:
        try:
            slot = self._resolve(name).slot
        except ValueError:
            if name in _CONSTANTS:
                return codegen.constant(_CONSTANTS[name])
            if name in _CLOCK:
                self._reads_clock = True
                return _CLOCK[name]
            if name == "missing":
                return codegen.UNDEFINED
            raise
        self._slots[slot] = None
        return codegen.latest(slot)

    def _label(self, left: ast.expr, right: ast.expr) -> Code | None:
        """The number behind the text in `stack.state == "idle"`."""
        if not (isinstance(right, ast.Constant) and isinstance(right.value, str) and isinstance(left, ast.Attribute)):
            return None
        channel = self._resolve(ast.unparse(left))
        codes = {label: code for code, label in channel.labels.items()}
        if right.value not in codes:
            raise ValueError(f'{channel.key} has no state "{right.value:.40}"; {suggest(right.value, codes)}')
        return codegen.constant(codes[right.value])

    def _stateful(self, name: str, arguments: list[ast.expr], depth: int) -> Code:
        windowed = len(arguments) == 2 and (self._known[name] or name == "rate")
        if not windowed and (len(arguments) != 1 or self._known[name]):
            raise ValueError(f'write {name}(x, "60s")' if self._known[name] else f"write {name}(x)")
        window = 0.0
        if windowed and not (isinstance(arguments[1], ast.Constant) and (window := seconds(arguments[1].value))):
            raise ValueError(f'the window of {name} must be a duration, like "60s"')
        inner = _Translator(self._resolve, self._known).expression(arguments[0], name, 0.0, depth + 1)
        self._stateful_calls.append(StatefulCall(name, inner, window))
        return codegen.stateful_result(len(self._stateful_calls) - 1)


def _chain(sides: Sequence[Code], signs: Sequence[str], margin: float) -> Code:
    """Comparisons such as a < b <= c, with each inequality eased by the margin."""
    if sum(map(len, sides[1:-1])) > MAX_LENGTH:  # each of these is written twice
        raise ValueError(f"a chain of comparisons passes the limit of {MAX_LENGTH} characters")
    tests = []
    for left, sign, right in zip(sides, signs, sides[1:], strict=False):
        if margin and sign[0] in "<>":
            right = codegen.infix("-" if sign[0] == ">" else "+", right, codegen.constant(margin))
        tests.append(codegen.infix(sign, left, right))
    return tests[0] if len(tests) == 1 else codegen.infix("and", *tests)
