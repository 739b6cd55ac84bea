"""Works out the times in an expression plant's lag() and delay() from its parameters."""

import ast
from collections.abc import Collection, Mapping

from daq.core.errors import suggest
from daq.core.records import Channel
from daq.rig.expressions import compile_expression, names_in

_INSTANT = 1e-6  # s: the shortest step, which stands for a time of zero


def with_fixed_windows(text: str, functions: Collection[str], parameters: Mapping[str, float]) -> str:
    """The text, with a number of seconds as the second argument of these functions. Raises ValueError."""
    if not names_in(text):  # which includes all that the compiler will refuse to parse
        return text
    line = " ".join(text.split()).encode()  # a node's columns count bytes
    windows = [
        node.args[1]
        for node in ast.walk(ast.parse(line, mode="eval"))
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) in functions and len(node.args) == 2
    ]
    times = {
        (window.col_offset, window.end_col_offset): _time(line[window.col_offset : window.end_col_offset], parameters)
        for window in windows
        if not isinstance(window, ast.Constant)
    }
    for (begins, ends), time in sorted(times.items(), reverse=True):
        line = line[:begins] + repr(time).encode() + line[ends:]
    return line.decode()


def _time(source: bytes, parameters: Mapping[str, float]) -> float:
    text = source.decode()

    def resolve(name: str) -> Channel:
        if name not in parameters:
            raise ValueError(
                f'a time must be a duration, like "60s", or made of parameters, and {name:.60} is none;'
                f" {suggest(name, parameters)}"
            )
        return Channel(owner="", name=name, slot=[*parameters].index(name))

    expression = compile_expression(text, resolve, stateful_calls={})
    if expression.reads_clock:
        raise ValueError(f"the time {text:.60} must stay the same throughout a run")
    time = expression.bind([*parameters.values()], None, lambda call: float)()
    if not time >= 0:
        raise ValueError(f"the time {text:.60} comes to {time:g} s, and must be 0 or more")
    return max(time, _INSTANT)
