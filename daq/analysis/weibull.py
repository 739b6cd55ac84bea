"""The Weibull distribution of wind speeds and wave heights."""

import math
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.optimize import brentq

from daq.core.rows import Floats
from daq.reports.charts import bars, chart, line

Method = Literal["mle", "empirical", "justus"]

METHODS = {
    "mle": "maximum likelihood",
    "empirical": "the empirical rule k = 0.83 √mean",
    "justus": "the rule k = (deviation / mean)^-1.086",
}


class Weibull(NamedTuple):
    k: float  # shape
    c: float  # scale

    @classmethod
    def with_mean(cls, mean: float, k: float) -> "Weibull":
        return cls(k, mean / math.gamma(1 + 1 / k))

    def moment(self, order: int) -> float:
        return float(self.c**order * math.gamma(1 + order / self.k))

    def above(self, values: Floats) -> Floats:
        """The chance of exceeding each value."""
        with np.errstate(over="ignore"):
            return np.exp(-((values / self.c) ** self.k))


def fit(values: Floats, method: Method = "mle", weights: Floats | None = None) -> Weibull:
    """The fit to the values above zero. Raises ValueError if there are too few, or they hardly vary."""
    values, weights = values[values > 0], (np.ones(len(values)) if weights is None else weights)[values > 0]
    if len(values) < 3 or np.std(values) < 0.01 * np.mean(values):
        raise ValueError("a Weibull fit needs three or more values above zero, and they must vary")
    shares = weights / weights.sum()
    mean = float(shares @ values)
    if method == "empirical":
        return Weibull.with_mean(mean, max(0.83 * math.sqrt(mean), 0.1))
    if method == "justus":
        return Weibull.with_mean(mean, max((math.sqrt(np.cov(values, aweights=shares)) / mean) ** -1.086, 0.1))
    logs = np.log(values / values.max())

    def slope(k: float) -> float:
        return float(np.average(logs, weights=shares * np.exp(k * logs)) - 1 / k - shares @ logs)

    k = float(brentq(slope, 1e-3, 1e7))
    return Weibull(k, float(values.max() * (shares @ np.exp(k * logs)) ** (1 / k)))


def histogram(values: Floats, weights: Floats, weibull: Weibull, label: str) -> dict[str, Any]:
    """The measured shares beside the fitted ones."""
    shares = weights / weights.sum()
    width = next(width for width in (0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5) if values.max() / width < 36)
    edges = np.arange(values.max() // width + 2) * width
    measured = 100 * np.histogram(np.round(values / width, 9), np.arange(len(edges)), weights=shares)[0]
    fine = np.linspace(0, edges[-1], 201)
    fitted = -100 * shares[values > 0].sum() * np.diff(weibull.above(fine)) * width / fine[1]
    traces = bars(edges[1:] - width / 2, measured, "Measured"), line(fine[1:] - fine[1] / 2, fitted, "Weibull")
    return chart(label, "Share of the time [%]", *traces, title="Distribution")
