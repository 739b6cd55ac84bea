"""The single diode that comes closest to a measured curve."""

import numpy as np
from scipy.optimize import least_squares
from scipy.special import wrightomega

from daq.datafiles.blocks import Floats
from simulators.components.single_diode import Diode


def currents(diode: Diode, voltage: Floats) -> Floats:
    """The explicit solution by Lambert's W, in a form that cannot overflow."""
    photocurrent, saturation, thermal, series, shunt = diode
    total, divider = photocurrent + saturation, 1 + series * shunt
    exponent = np.log(series * saturation / (thermal * divider)) + (voltage + series * total) / (thermal * divider)
    return np.asarray((total - voltage * shunt) / divider - thermal / series * wrightomega(exponent).real)


def fit(voltage: Floats, current: Floats) -> tuple[Diode, float]:
    """By least squares in the current, with no negative resistance. Also returns the RMS error, in amperes."""
    volts, amperes = float(voltage.max()), float(current.max())

    def diode(scaled: Floats) -> Diode:
        """The knee's voltage stands in for the saturation current, which would span decades."""
        light, knee, thermal, series, shunt = scaled.tolist()
        saturation = amperes * float(np.exp(-knee / thermal))
        return Diode(light * amperes, saturation, thermal * volts, series * volts / amperes, shunt * amperes / volts)

    found = least_squares(
        lambda scaled: (currents(diode(scaled), voltage) - current) / amperes,
        [1.0, 1.0, 0.055, 0.05, 0.02],
        bounds=([0.5, 0.3, 0.01, 1e-6, 0.0], [2.0, 3.0, 0.5, 1.0, 1.0]),
        x_scale=[1.0, 0.1, 0.05, 0.1, 1.0],
    )
    return diode(found.x), amperes * float(np.sqrt(np.mean(found.fun**2)))
