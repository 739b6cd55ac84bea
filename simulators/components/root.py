"""A scalar root finder that is cheap enough to call in every step."""

from collections.abc import Callable


def root(function: Callable[[float], float], low: float, high: float, tolerance: float = 1e-7) -> float:
    """Where a falling function crosses zero, or else the nearer end. The Illinois method."""
    if (above := function(low)) <= 0:
        return low
    if (below := function(high)) >= 0:
        return high
    width, side, guess = tolerance * (high - low), 0, low
    for _ in range(200):
        guess = (low * below - high * above) / (below - above)
        value = function(guess)
        if value > 0:
            low, above, below, side = guess, value, below / 2 if side > 0 else below, 1
        else:
            high, below, above, side = guess, value, above / 2 if side < 0 else above, -1
        if value == 0 or high - low < width:
            break
    return guess
