"""The sun's position (Spencer 1971), and sunlight on a tilted plane, for synthetic weather. Works on arrays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_ALBEDO = 0.2
_LOWEST_SUN = 0.065


class Sun(NamedTuple):
    cos_zenith: Floats
    cos_incidence: Floats
    extraterrestrial: Floats
    """Normal to the beam, in W/m²."""
    tilt: float

    def on_plane(self, horizontal: Floats) -> dict[str, Floats]:
        """The weather's signals of light, under an isotropic sky."""
        height = np.maximum(self.cos_zenith, _LOWEST_SUN)
        diffuse = diffuse_part(horizontal, self.extraterrestrial, self.cos_zenith)
        sky = (1 + np.cos(np.radians(self.tilt))) / 2
        beam = (horizontal - diffuse) * (np.maximum(self.cos_incidence, 0) / height if self.tilt else 1.0)
        return {
            "irradiance": beam + diffuse * sky + horizontal * _ALBEDO * (1 - sky),
            "horizontal_irradiance": horizontal,
            "diffuse_irradiance": diffuse,
            "incidence_angle": np.degrees(np.arccos(np.clip(self.cos_incidence, -1, 1))),
        }


def sun(unix_time: Floats, latitude: float, longitude: float, tilt: float, azimuth: float) -> Sun:
    """Angles in degrees; the plane's azimuth is clockwise from north."""
    days = unix_time / 86400
    year = 2 * np.pi * ((days - 0.5) % 365.2422) / 365.2422
    c1, s1, c2, s2 = np.cos(year), np.sin(year), np.cos(2 * year), np.sin(2 * year)
    declination = 0.006918 - 0.399912 * c1 + 0.070257 * s1 - 0.006758 * c2 + 0.000907 * s2
    declination += -0.002697 * np.cos(3 * year) + 0.00148 * np.sin(3 * year)
    equation_of_time = 0.0000075 + 0.001868 * c1 - 0.032077 * s1 - 0.014615 * c2 - 0.040849 * s2
    hour_angle = 2 * np.pi * (days % 1 - 0.5) + np.radians(longitude) + equation_of_time
    phi, beta, gamma = np.radians([latitude, tilt, azimuth])
    up = np.sin(phi) * np.sin(declination) + np.cos(phi) * np.cos(declination) * np.cos(hour_angle)
    north = np.cos(phi) * np.sin(declination) - np.sin(phi) * np.cos(declination) * np.cos(hour_angle)
    east = -np.cos(declination) * np.sin(hour_angle)
    incidence = up * np.cos(beta) + np.sin(beta) * (north * np.cos(gamma) + east * np.sin(gamma))
    return Sun(up, incidence, 1361 * (1.00011 + 0.034221 * c1 + 0.00128 * s1 + 0.000719 * c2 + 0.000077 * s2), tilt)


def diffuse_part(horizontal: Floats, extraterrestrial: Floats, cos_zenith: Floats) -> Floats:
    """Of global irradiance (Erbs, Klein and Duffie 1982)."""
    k = np.clip(horizontal / (extraterrestrial * np.maximum(cos_zenith, _LOWEST_SUN)), 0, 1)
    middle = 0.9511 - 0.1604 * k + 4.388 * k**2 - 16.638 * k**3 + 12.336 * k**4
    return horizontal * np.where(k <= 0.22, 1 - 0.09 * k, np.where(k <= 0.8, middle, 0.165))


def clear_sky(cos_zenith: Floats) -> Floats:
    """Horizontal irradiance under a cloudless sky (Haurwitz 1945)."""
    height = np.maximum(cos_zenith, 1e-6)
    return np.asarray(1098 * np.maximum(cos_zenith, 0) * np.exp(-0.059 / height))
