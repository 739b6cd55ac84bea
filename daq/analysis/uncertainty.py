"""Uncertainty after the GUM (JCGM 100:2008): each sensor's error is carried through the whole calculation."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from daq.reports.report import Fact, Grid

SCATTER = "scatter"


@dataclass(frozen=True, slots=True)
class Source:
    """A sensor or a constant, whose offset and gain are unknown, but the same throughout a test."""

    name: str
    absolute: float = 0.0
    relative: float = 0.0
    zero: float = 0.0
    """The value from which `relative` counts."""


Erring = Callable[[Source, Any], Any]
"""A source's values, as they would be with the one error that is being tried."""


def as_measured(source: Source, values: Any) -> Any:
    """The Erring that tries no error."""
    return values


@dataclass(frozen=True)
class Estimate:
    value: float
    parts: Mapping[str, float] = field(default_factory=dict)
    """The standard uncertainty that each source causes."""
    freedom: float = math.inf
    """The degrees of freedom of the scatter."""

    @property
    def uncertainty(self) -> float:
        return math.hypot(*self.parts.values())

    @property
    def margin(self) -> float:
        """Half of the 95 % interval, by Student's t and the Welch-Satterthwaite formula."""
        from scipy.special import stdtrit

        share = self.budget.get(SCATTER, 0.0) / 100
        return self.uncertainty * float(stdtrit(min(self.freedom / max(share**2, 1e-12), 1e6), 0.975))

    @property
    def budget(self) -> dict[str, float]:
        """Each source's share of the variance, in %, the largest first."""
        ranked = sorted(self.parts.items(), key=lambda part: -part[1])
        return {name: 100 * (part / self.uncertainty) ** 2 for name, part in ranked if part > 1e-6 * self.uncertainty}

    def scattered(self, uncertainty: float, freedom: float) -> "Estimate":
        return replace(self, parts={**self.parts, SCATTER: uncertainty}, freedom=freedom)

    def document(self) -> dict[str, object]:
        low, high = self.value - self.margin, self.value + self.margin
        return {"value": self.value, "uncertainty": self.uncertainty, "low": low, "high": high, "budget": self.budget}

    def __str__(self) -> str:
        if not math.isfinite(self.value + self.uncertainty):
            return "–"
        return " ± ".join(rounded(self.value, self.margin)) if self.margin else f"{self.value:.4g}"

    def fact(self, label: str, unit: str = "") -> Fact:
        return Fact(label, str(self), unit)


def propagate(model: Callable[[Erring], ArrayLike], sources: Iterable[Source]) -> list[Estimate]:
    """The model's results, run once as measured and once for each error.

    What two results or two readings have in common therefore cancels, as it does in fact.
    """
    nominal = np.asarray(model(as_measured), float)
    parts: dict[str, np.ndarray] = {}
    for source in dict.fromkeys(sources):
        for offset, gain in ((source.absolute, 0.0), (0.0, source.relative)):
            if offset or gain:
                change = np.asarray(model(_erring(source, offset, gain))) - nominal
                parts[source.name] = np.hypot(parts.get(source.name, 0.0), change)
    return [
        Estimate(float(value), {name: float(part[at]) for name, part in parts.items()})
        for at, value in enumerate(nominal)
    ]


def rounded(value: float, spread: float) -> list[str]:
    """Both as text, with two figures of the spread and no more of the value."""
    places = min(1 - math.floor(math.log10(float(f"{spread:.2g}"))), 12)
    return [f"{round(number, places) + 0.0:,.{max(places, 0)}f}" for number in (value, spread)]


def documents(estimates: Mapping[str, Estimate | None]) -> dict[str, object]:
    return {name: estimate and estimate.document() for name, estimate in estimates.items()}


def budget_grid(estimates: Mapping[str, Estimate], *, terminal: bool = True) -> Grid:
    """Which source causes how much of each result's variance."""
    budgets = [estimate.budget for estimate in estimates.values()]
    largest = {name: max(each.get(name, 0.0) for each in budgets) for budget in budgets for name in budget}
    names = sorted((name for name, share in largest.items() if share >= 0.05), key=lambda name: -largest[name])
    rows = [[name, *(round(budget.get(name, 0.0), 1) for budget in budgets)] for name in names]
    return Grid(["Share of the variance", *(f"{label} [%]" for label in estimates)], rows, terminal)


def _erring(wrong: Source, offset: float, gain: float) -> Erring:
    return lambda source, values: values + offset + gain * (values - source.zero) if source == wrong else values
