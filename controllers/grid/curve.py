"""The piecewise-linear curves of IEEE 1547."""

from collections.abc import Sequence
from itertools import pairwise

Curve = Sequence[tuple[float, float]]


def check_curve(curve: Curve) -> None:
    if len(curve) < 2 or any(left[0] >= right[0] for left, right in pairwise(curve)):
        raise ValueError("a curve needs two points or more, in order of rising voltage")
    if not all(0 < voltage < 2 and -1 <= share <= 1 for voltage, share in curve):
        raise ValueError("a curve's points are per unit, like [1.08, -0.44]: not volts, watts or per cent")


def on_curve(curve: Curve, voltage: float) -> float:
    """Level beyond its ends."""
    for (left, first), (right, second) in pairwise(curve):
        if voltage < right:
            return first + (second - first) * max(0.0, voltage - left) / (right - left)
    return curve[-1][1]
