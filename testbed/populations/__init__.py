"""Seeded generators of plausible rigs, one module for each family. Each has `draw(random)` and a way to score a rig."""

import math
from collections.abc import Callable
from random import Random
from typing import TypeVar

Rig = TypeVar("Rig")


def population(draw: Callable[[Random], Rig], seed: int, count: int) -> list[Rig]:
    """A smaller count gives the first rigs of a larger one."""
    return [draw(Random(f"{seed} {number}")) for number in range(count)]


def log_uniform(random: Random, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))
