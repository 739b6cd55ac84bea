"""Forecasts of the next hour's mean wind speed from the last eight, scored on hours that they were not fitted to."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import minimize

from daq.core.rows import HOUR, Floats, Times

LAGS = 8
NEURONS = 6
FEWEST_CASES = 100
_MOST_CASES = 10_000  # More take longer to fit, and teach so small a network nothing more.
_FITTED_SHARE = 0.7

Model = Callable[[Floats], Floats]


class Trial(NamedTuple):
    fitted: int  # how many earlier hours the models learned from
    times: Times  # the later hours
    measured: Floats
    forecasts: dict[str, Floats]

    def scores(self) -> dict[str, dict[str, float]]:
        """Errors in m/s. Skill is the share of persistence's root-mean-square error that a model removes."""
        errors = {name: forecast - self.measured for name, forecast in self.forecasts.items()}
        rmse = {name: float(np.sqrt(np.mean(error**2))) for name, error in errors.items()}
        base = rmse["persistence"] or np.nan
        return {
            name: {"rmse": rmse[name], "mae": float(np.abs(error).mean()), "skill": 1 - rmse[name] / base}
            for name, error in errors.items()
        }


def try_forecasts(times: Times, speeds: Floats) -> Trial | None:
    """None if there are too few runs of nine hours without a gap."""
    hours, places, counts = np.unique(times // HOUR, return_inverse=True, return_counts=True)
    if len(hours) <= LAGS:
        return None
    means = np.where(counts >= np.median(counts) / 2, np.bincount(places, speeds) / counts, np.nan)
    windows = sliding_window_view(means, LAGS + 1)
    whole = (hours[LAGS:] - hours[:-LAGS] == LAGS) & np.isfinite(windows).all(axis=1)
    if whole.sum() < FEWEST_CASES:
        return None
    cut = int(whole.sum() * _FITTED_SHARE)
    earlier, later = windows[whole][:cut][-_MOST_CASES:], windows[whole][cut:]
    models = {"persistence": _persistence, "autoregressive": _autoregressive, "neural network": _network}
    forecasts = {
        name: np.maximum(fit(earlier[:, :-1], earlier[:, -1])(later[:, :-1]), 0) for name, fit in models.items()
    }
    return Trial(len(earlier), hours[LAGS:][whole][cut:] * HOUR, later[:, -1], forecasts)


def _persistence(lags: Floats, following: Floats) -> Model:
    return lambda lags: lags[:, -1]


def _autoregressive(lags: Floats, following: Floats) -> Model:
    weights = np.linalg.lstsq(np.column_stack([lags, np.ones(len(lags))]), following, rcond=None)[0]
    return lambda lags: lags @ weights[:-1] + weights[-1]


def _network(lags: Floats, following: Floats) -> Model:
    """A perceptron with one hidden layer. The last quarter of its own cases chooses how hard to hold its weights."""
    cut = len(lags) * 3 // 4

    def error(decay: float) -> float:
        return float(np.mean((_train(lags[:cut], following[:cut], decay)(lags[cut:]) - following[cut:]) ** 2))

    return _train(lags, following, min((0.03, 0.3, 3.0), key=error))


def _train(lags: Floats, following: Floats, decay: float) -> Model:
    centre, spread = lags.mean(), lags.std() or 1.0

    def scaled(lags: Floats) -> Floats:
        return np.column_stack([(lags - centre) / spread, np.ones(len(lags))])

    def forward(weights: Floats, inputs: Floats) -> tuple[Floats, Floats]:
        hidden = np.tanh(inputs @ weights[NEURONS + 1 :].reshape(-1, NEURONS))
        return hidden, hidden @ weights[:NEURONS] + weights[NEURONS]

    # It learns the change from the last hour, so that with small weights it falls back on persistence.
    inputs, change = scaled(lags), (following - lags[:, -1]) / spread

    def loss(weights: Floats) -> tuple[float, Floats]:
        hidden, output = forward(weights, inputs)
        error = output - change
        inner = inputs.T @ (np.outer(error, weights[:NEURONS]) * (1 - hidden**2))
        gradient = np.concatenate([error @ hidden, [error.sum()], inner.ravel()]) + decay * weights
        return float(error @ error + decay * weights @ weights) / 2, gradient

    start = np.random.default_rng(0).normal(0, 0.3, NEURONS + 1 + (LAGS + 1) * NEURONS)
    weights = minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 200}).x
    return lambda lags: lags[:, -1] + spread * forward(weights, scaled(lags))[1]
