"""Where the sun stands, and how much of its light falls on a tilted plane."""

from typing import NamedTuple

import numpy as np

from daq.datafiles.blocks import DAY, HOUR, MINUTE, SECOND, Floats, Times
from daq.datafiles.table import Site
from simulators.components.sun import diffuse_part

SOLAR_CONSTANT = 1361.0  # W/m²


class Sun(NamedTuple):
    zenith: Floats  # degrees, without refraction
    azimuth: Floats  # degrees clockwise from north
    normal: Floats  # W/m² above the atmosphere

    @property
    def cosine(self) -> Floats:
        """Of the zenith angle; 0 at night."""
        return np.maximum(np.cos(np.radians(self.zenith)), 0)


def sun(times: Times, site: Site) -> Sun:
    """By the Astronomical Almanac's short formulae, good to 0.01° from 1950 to 2050. They spare a Pi pandas."""
    days = times / DAY - 10_957.5  # since noon on 1 January 2000
    anomaly = np.radians(357.528 + 0.9856003 * days)
    longitude = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    obliquity = np.radians(23.439 - 4e-7 * days)
    declination = np.arcsin(np.sin(obliquity) * np.sin(longitude))
    ascension = np.arctan2(np.cos(obliquity) * np.sin(longitude), np.cos(longitude))
    hour = np.radians(280.46061837 + 360.98564736629 * days + site.longitude) - ascension
    latitude = np.radians(site.latitude)
    up = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(hour)
    north = np.cos(latitude) * np.sin(declination) - np.sin(latitude) * np.cos(declination) * np.cos(hour)
    azimuth = np.degrees(np.arctan2(-np.cos(declination) * np.sin(hour), north)) % 360
    distance = 1.00014 - 0.01671 * np.cos(anomaly) - 0.00014 * np.cos(2 * anomaly)
    return Sun(np.degrees(np.arccos(np.clip(up, -1, 1))), azimuth, SOLAR_CONSTANT / distance**2)


def sun_over(middles: Times, step: int, site: Site) -> Sun:
    """The sun for means over `step`: in an interval that holds sunrise or sunset, amid the part in which it is up."""
    if step < HOUR // 4:
        return sun(middles, site)
    shifts = ((np.arange(12) - 5.5) / 12 * step).astype(np.int64)
    up = np.array([sun(middles + shift, site).zenith < 90 for shift in shifts])
    return sun(middles + shifts // SECOND @ up // np.maximum(up.sum(axis=0), 1) * SECOND, site)


def in_plane(
    at: Sun,
    horizontal: Floats,
    diffuse: Floats | None,
    direct: Floats | None,
    tilt: float,
    azimuth: float,
    albedo: float,
) -> Floats:
    """Irradiance on a plane (Hay and Davies 1980). A level plane gets exactly the global irradiance."""
    total = np.maximum(horizontal, 0)
    scattered = diffuse_part(total, at.normal, at.cosine)
    if direct is not None:
        scattered = np.where(np.isnan(direct), scattered, total - direct * at.cosine)
    if diffuse is not None:
        scattered = np.where(np.isnan(diffuse), scattered, diffuse)
    # Near the horizon a small error in the global value would become a large beam.
    normal = np.where(at.zenith < 88, (total - np.clip(scattered, 0, total)) / np.maximum(at.cosine, 0.03), 0)
    normal = np.minimum(normal, at.normal)
    scattered = total - normal * at.cosine
    slope, zenith = np.radians(tilt), np.radians(at.zenith)
    facing = np.cos(slope) * np.cos(zenith) + np.sin(slope) * np.sin(zenith) * np.cos(np.radians(at.azimuth - azimuth))
    facing, circumsolar = np.maximum(facing, 0), normal / at.normal
    sky = scattered * (circumsolar * facing / np.maximum(at.cosine, 0.03) + (1 - circumsolar) * (1 + np.cos(slope)) / 2)
    plane: Floats = normal * facing + sky + total * albedo * (1 - np.cos(slope)) / 2
    return plane


def hours_off(middles: Times, horizontal: Floats, site: Site) -> float:
    """By how many hours the measured day is later than the sun's, if much of its light falls at night; else 0."""
    every = max(len(middles) // 20_000, 1) | 1
    times, light = middles[::every], np.nan_to_num(np.maximum(horizontal[::every] - 20, 0))

    def in_the_dark(hours: float) -> float:
        return float(light[sun(times - round(hours * HOUR), site).zenith > 96].sum())

    if in_the_dark(0) <= 0.005 * light.sum():
        return 0.0
    return float(max(np.arange(-12, 12, 0.5), key=lambda hours: light @ sun(times - round(hours * HOUR), site).cosine))


def minutes_off(middles: Times, level_beam: Floats, direct: Floats, site: Site) -> int:
    """The minutes to add to the clock for the beam on a level plane to match the direct irradiance; 0 if in doubt."""
    rows = np.flatnonzero(np.isfinite(level_beam) & (direct > 100))
    rows = rows[:: len(rows) // 3000 + 1]
    if len(rows) < 50:
        return 0
    misfits = {
        minutes: np.std(level_beam[rows] - direct[rows] * sun(middles[rows] + minutes * MINUTE, site).cosine)
        for minutes in range(-90, 91, 15)
    }
    best = min(misfits, key=lambda minutes: misfits[minutes])
    return best if abs(best) >= 30 and misfits[best] < 0.6 * misfits[0] else 0
