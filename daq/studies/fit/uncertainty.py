"""How well a least-squares fit pins down its parameters, when its residuals need not be white."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from daq.core.rows import Floats

_RANGE_INFORMATION = 12.0  # one over the variance of an even spread from 0 to 1
_FROM_THE_RANGE = 0.05  # the share of what is known of a parameter, above which the record has not determined it


class Uncertainty(NamedTuple):
    covariance: Floats
    determined: list[bool]


def uncertainty(jacobians: Sequence[Floats], residuals: Sequence[Floats]) -> Uncertainty:
    """Of parameters that run from 0 to 1, from each channel's Jacobian and residuals in units of its noise.

    This is the sandwich estimate. The range counts as knowledge too, so that what the record leaves open stays finite.
    """
    ranges = _RANGE_INFORMATION * np.eye(jacobians[0].shape[1])
    inverse = np.linalg.pinv(ranges + sum(each.T @ each for each in jacobians), rcond=1e-15, hermitian=True)
    freedom = 1 - len(ranges) / sum(map(len, residuals))
    from_noise = sum(_scatter(each @ inverse, own) for each, own in zip(jacobians, residuals, strict=True)) / freedom
    covariance = from_noise + inverse @ ranges @ inverse
    return Uncertainty(covariance, (np.diag(inverse @ ranges) < _FROM_THE_RANGE).tolist())


def _scatter(influence: Floats, residuals: Floats) -> Floats:
    """The covariance of influenceᵀ·noise, for noise that is correlated in time as the residuals are."""
    size = 2 * len(residuals)
    autocovariance = np.fft.irfft(np.abs(np.fft.rfft(residuals, size)) ** 2, size)[: len(residuals)] / len(residuals)
    if not autocovariance[0]:
        return np.asarray(influence.T @ influence)
    correlation = autocovariance / autocovariance[0]
    # Past its first zero, what is left of the correlation is chance.
    lost = np.flatnonzero(correlation <= 0)
    kept = correlation[: lost[0] if len(lost) else None]
    spectrum = np.maximum(2 * np.fft.fft(kept, size).real - 1, 0.0)
    transformed = np.fft.fft(influence, size, axis=0)
    return np.asarray((transformed.conj().T @ (spectrum[:, None] * transformed)).real / size)
