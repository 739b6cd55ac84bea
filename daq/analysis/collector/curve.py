"""A collector's efficiency curve, η = η0 - a1 ΔT / G - a2 ΔT² / G, and its useful heat."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from daq.analysis.collector.measurements import Measurements
from daq.analysis.collector.periods import Periods, steady_periods
from daq.analysis.uncertainty import Erring, Estimate, as_measured, propagate
from daq.core.clock import SECOND
from daq.core.rows import Floats
from daq.datafiles.spans import row_spans
from daq.datafiles.table import DataTable

REFERENCE_IRRADIANCE = 1000.0
NEAR_STEADY = 10.0
"""How much looser the limits are, for the one figure that unsteady data can still give."""

_TERMS = ("eta0", "a1", "a2")
_LEVEL_SPACING = 5.0  # K
_JOULES_IN_A_KWH = 3.6e6
_MOST_EFFICIENT = 1.1  # tubes that catch light from behind can pass 1, but not by much
_MOST_FROM_AIR = 50.0  # W/(m²·K), for an unglazed collector that is colder than the wind


class Needs(NamedTuple):
    periods: int
    levels: int
    span: float


_NEEDS = {2: Needs(6, 3, 15.0), 3: Needs(8, 4, 30.0)}  # by the number of terms


class Points(NamedTuple):
    excess: Floats
    """Of the fluid's mean temperature over the air's."""
    irradiance: Floats
    efficiency: Floats

    def design(self, terms: int) -> Floats:
        reduced = self.excess / self.irradiance
        return np.column_stack([np.ones(len(reduced)), -reduced, -reduced * self.excess])[:, :terms]


@dataclass(frozen=True)
class Measured:
    """A collector's steady periods, as points on its curve."""

    loop: Measurements
    periods: Periods

    def points(self, erring: Erring = as_measured) -> Points:
        loop = self.loop
        means = loop.erred(self.periods.means, erring)
        gain = loop.power(means, erring) / erring(loop.constants["area"], loop.area or math.nan)
        if "warming" in means:  # even a steady period stores a little
            gain = gain + erring(loop.constants["heat_capacity"], loop.keys.heat_capacity) * means["warming"]
        irradiance = loop.effective_irradiance(means, erring)
        return Points((means["inlet"] + means["outlet"]) / 2 - means["ambient"], irradiance, gain / irradiance)

    def impossible(self) -> list[float]:
        """The efficiencies that no collector could have."""
        if not len(self.periods):
            return []
        excess, irradiance, efficiency = self.points()
        return list(efficiency[efficiency > _MOST_EFFICIENT - _MOST_FROM_AIR * np.minimum(excess, 0) / irradiance])

    def mean_efficiency(self) -> Estimate | None:
        if len(self.periods) < 2 or not self.loop.area or self.impossible():
            return None
        return Curve(self, 1).estimates(np.ones((1, 1)))[0]


class Curve:
    """A least-squares fit of the first `terms` of the curve."""

    def __init__(self, measured: Measured, terms: int) -> None:
        self.measured, self.terms = measured, terms
        points = measured.points()
        design = points.design(terms)
        residuals = points.efficiency - design @ self.solve(as_measured)
        self.freedom = len(residuals) - terms
        self.residual = math.sqrt(residuals @ residuals / self.freedom)
        self._root = np.linalg.pinv(design) * self.residual

    def solve(self, erring: Erring) -> Floats:
        points = self.measured.points(erring)
        return np.asarray(np.linalg.lstsq(points.design(self.terms), points.efficiency, rcond=None)[0])

    def scatter(self, weights: Floats) -> Floats:
        return np.asarray(np.linalg.norm(weights[:, : self.terms] @ self._root, axis=1))

    def estimates(self, weights: Floats) -> list[Estimate]:
        """Sums of the coefficients, one for each row of weights."""
        found = propagate(lambda erring: weights[:, : self.terms] @ self.solve(erring), self.measured.loop.sources)
        return [each.scattered(u, self.freedom) for each, u in zip(found, self.scatter(weights).tolist(), strict=True)]

    def coefficients(self) -> dict[str, Estimate]:
        return dict(zip(_TERMS, self.estimates(np.eye(self.terms)), strict=False))


@dataclass
class Finding:
    measured: Measured
    totals: dict[str, Estimate]
    verdict: str = ""
    curves: list[Curve] = field(default_factory=list)
    """The line, and then the parabola, as far as the periods determine them."""
    near: Measured | None = None


def analyse(table: DataTable, loop: Measurements) -> Finding:
    measured = Measured(loop, steady_periods(table, loop, loop.keys.loosen))
    finding, periods = Finding(measured, {} if loop.keys.points else totals(table, loop)), measured.periods
    excess = measured.points().excess if len(periods) else np.zeros(0)
    has = Needs(len(periods), _levels(excess), float(np.ptp(excess)) if len(periods) else 0.0)
    enough = [terms for terms, needs in _NEEDS.items() if all(x >= y for x, y in zip(has, needs, strict=True))]
    found = f"{has.periods} steady period{'s' if has.periods != 1 else ''}"
    if has.periods:
        span = " to ".join(dict.fromkeys(f"{end:.0f}" for end in (excess.min(), excess.max())))
        found += f" at {has.levels} level{'s' if has.levels != 1 else ''}, {span} K above the air"
    if not loop.area:
        finding.verdict = f"No efficiency without the collector's area: give --area. There are {found}."
    elif impossible := measured.impossible():
        finding.verdict = f"No fit: {len(impossible)} of {has.periods} steady periods have an impossible efficiency."
    elif not enough:
        finding.verdict = f"Too little steady data for η0, a1 or a2: {periods.obstacle or found}. {_wanted('A fit', 2)}"
        if len(periods) < 2 and loop.keys.loosen < NEAR_STEADY and not (periods.obstacle or loop.keys.points):
            finding.near = Measured(loop, steady_periods(table, loop, NEAR_STEADY))
    else:
        finding.curves = [Curve(measured, terms) for terms in enough]
        lumped = f" a2 is not determined, so a1 holds its loss too. {_wanted('a2', 3)}"
        finding.verdict = f"Fitted to {found}." + lumped * (3 not in enough)
    _withhold_impossible(table, finding)
    return finding


def _withhold_impossible(table: DataTable, finding: Finding) -> None:
    overall = finding.totals.get("overall_efficiency", Estimate(0.0)).value
    if impossible := (finding.near or finding.measured).impossible() + ([overall] if overall > _MOST_EFFICIENT else []):
        finding.totals.pop("overall_efficiency", None)
        table.notice(
            f"{finding.measured.loop.name}: an efficiency of {max(impossible):.3g} is not possible;"
            " check the area, and the units of the flow and the irradiance"
        )


def totals(table: DataTable, loop: Measurements) -> dict[str, Estimate]:
    """Over every row that has all its readings. Heat that is lost counts against heat that is won."""
    rows = {role: loop.sensors[role].values for role in ("inlet", "outlet", "flow", "irradiance")}
    step, complete = row_spans(table.clock(), table.step(), ending=False), np.isfinite(sum(rows.values()))
    spans = np.diff(table.clock(), append=table.clock()[-1] + step[-1])
    seconds = np.where(spans > 3 * step, step, spans) / SECOND  # a gap adds nothing
    if (lost := 1 - seconds[complete].sum() * SECOND / spans.sum()) > 0.01:
        table.notice(f"{loop.name}: the totals leave out {100 * lost:.0f} % of the time, for want of readings")
    seconds, rows = seconds[complete], {role: values[complete] for role, values in rows.items()}

    def model(erring: Erring) -> list[float]:
        readings = loop.erred(rows, erring)
        heat = float(loop.power(readings, erring) @ seconds) / _JOULES_IN_A_KWH
        insolation = float(np.maximum(readings["irradiance"], 0.0) @ seconds) / _JOULES_IN_A_KWH
        received = insolation * erring(loop.constants["area"], loop.area or 0.0)
        return [heat, insolation, heat / received if loop.area and received > 0 else math.nan]

    found = zip(("useful_heat", "insolation", "overall_efficiency"), propagate(model, loop.sources), strict=True)
    return {name: estimate for name, estimate in found if math.isfinite(estimate.value) and complete.any()}


def weights_at(excess: Floats) -> Floats:
    """What gives the efficiency at these excesses, in the reference sun."""
    return Points(excess, np.full(len(excess), REFERENCE_IRRADIANCE), excess).design(len(_TERMS))


def compare(curves: Sequence[Curve]) -> tuple[float, list[tuple[Estimate, Estimate]]]:
    """An excess amid all their points; and there each one's efficiency, and its lead over the best.

    A sensor that they share errs alike for all, so a lead is far surer than two efficiencies would suggest.
    """
    excesses = [curve.measured.points().excess for curve in curves]
    excess = float(round((max(each.min() for each in excesses) + min(each.max() for each in excesses)) / 2))
    weights = weights_at(np.array([excess]))
    own = [curve.estimates(weights)[0] for curve in curves]
    best = curves[int(np.argmax([each.value for each in own]))]
    return excess, [(each, _lead(curve, best, weights)) for each, curve in zip(own, curves, strict=True)]


def _lead(curve: Curve, other: Curve, weights: Floats) -> Estimate:
    if curve is other:
        return Estimate(0.0)
    lead = propagate(
        lambda erring: (
            weights[:, : curve.terms] @ curve.solve(erring) - weights[:, : other.terms] @ other.solve(erring)
        ),
        [*curve.measured.loop.sources, *other.measured.loop.sources],
    )[0]
    scatter = math.hypot(curve.scatter(weights)[0], other.scatter(weights)[0])
    return lead.scattered(scatter, min(curve.freedom, other.freedom))


def _levels(excess: Floats) -> int:
    count, last = 0, -math.inf
    for value in np.sort(excess).tolist():
        if value - last >= _LEVEL_SPACING:
            count, last = count + 1, value
    return count


def _wanted(what: str, terms: int) -> str:
    return "{} needs {} periods, at {} levels of temperature that span {:g} K.".format(what, *_NEEDS[terms])
