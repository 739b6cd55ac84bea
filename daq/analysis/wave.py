"""The wave resource: heights, power and extremes."""

import math
from typing import NamedTuple

import numpy as np

from daq.analysis import weibull
from daq.analysis.charts import chart, line, moments, points
from daq.analysis.html import Fact, Grid, Report, Section
from daq.analysis.source import describe
from daq.datafiles import quantities
from daq.datafiles.blocks import DAY, HOUR, YEAR, Floats, Times
from daq.datafiles.table import DataTable
from daq.datafiles.timing import one_row_a_date
from simulators.components.water_column import wave_flux

RETURN_PERIODS = (1, 5, 10, 25, 50, 100)  # years
_STORMS_APART = 2 * DAY
_FEWEST_STORMS = 10
_SEA_STATE = 3 * HOUR


class Extremes(NamedTuple):
    """Events that come `rate` times a year, and pass `threshold` by a Weibull amount."""

    threshold: float
    excess: weibull.Weibull
    rate: float

    def height(self, years: float) -> float:
        """The height that is passed once in so many years, on average."""
        events = self.rate * years
        return self.threshold + self.excess.c * math.log(events) ** (1 / self.excess.k) if events >= 1 else math.nan


def storm_peaks(times: Times, heights: Floats, threshold: float) -> Floats:
    """The greatest height of each spell above the threshold. Spells less than two days apart are one storm."""
    rows = np.flatnonzero(heights > threshold)
    if not rows.size:
        return np.empty(0)
    return np.maximum.reduceat(heights[rows], np.flatnonzero(np.append(True, np.diff(times[rows]) > _STORMS_APART)))


def wave_report(table: DataTable, period_factor: float | None, threshold: float | None, regular: bool) -> Report:
    table = one_row_a_date(table)
    series, heights = quantities.require(table, "wave_height")
    table, heights = table.take(present := np.isfinite(heights)), heights[present]
    data: dict[str, object] = {
        "column": series.name,
        "count": len(heights),
        "mean": heights.mean(),
        "max": heights.max(),
    }
    facts = [Fact("Mean height", heights.mean(), "m"), Fact("Greatest", heights.max(), "m")]
    figures = (
        [chart("", "Height [m]", line(moments(table.local(table.clock())), heights), title="Record")]
        if table.dated
        else []
    )
    try:
        fit = weibull.fit(heights)
    except ValueError as error:
        table.notice(f"there is no distribution and there are no return heights: {error}")
        fit = None
    if fit:
        data |= {"k": fit.k, "c": fit.c}
        facts += [Fact("Weibull k", fit.k), Fact("Weibull c", fit.c, "m")]
        figures.insert(0, weibull.histogram(heights, fit, "Height [m]"))
    sections = [
        Section(f"{'Height' if regular else 'Significant height'}: {series.stem}", facts=facts, figures=figures),
        _power(table, heights, period_factor, regular, data),
        _returns(table, heights, fit, threshold, data) if fit and table.times is not None and not regular else None,
    ]
    return Report("Wave resource", describe(table), data, table.notices, [*filter(None, sections)])


def _power(
    table: DataTable, heights: Floats, factor: float | None, regular: bool, data: dict[str, object]
) -> Section | None:
    series = quantities.find(table, "wave_period")
    periods = quantities.measure(table, "wave_period", series) if series else heights * np.nan
    if series is None or not (rows := np.isfinite(periods)).any():
        table.notice(f"power needs a wave period; name its column with {table.spell('columns.wave_period', 'NAME')}")
        return None
    if factor is None:
        # The energy period of a Pierson-Moskowitz or JONSWAP sea is near 0.9 of the peak's, and 1.2 of the mean.
        exact = regular or quantities.has("energy|te", series)
        factor = 1.0 if exact else 1.2 if quantities.has("apd|tz|tm|mean|average|zero", series) else 0.9
        if not exact:
            table.notice(
                f'the energy period is taken as {factor:g} times "{series.name}"; --period-factor sets another'
            )
    heights, periods = heights[rows], periods[rows] * factor
    power = wave_flux(1.0, 1.0, regular=regular) * heights**2 * periods / 1000
    yearly = power.mean() * YEAR / HOUR / 1000
    data |= {"mean_energy_period": periods.mean(), "power_kw_per_m": power.mean(), "yearly_energy_mwh_per_m": yearly}
    facts = [
        Fact("Mean power", power.mean(), "kW/m"),
        Fact("Greatest", power.max(), "kW/m"),
        Fact("Mean energy period", periods.mean(), "s"),
        Fact("Energy at this rate", yearly, "MWh/m a year"),
    ]
    share = 100 * (np.arange(len(power)) + 0.5) / len(power)
    figures = [
        chart("Energy period [s]", "Height [m]", points(periods, heights), title="Sea states"),
        chart("Share of the time [%]", "Power [kW/m]", line(share, np.sort(power)[::-1]), title="Power exceeded"),
    ]
    text = f"For each metre of front in deep water: ρ g² H² T / {32 if regular else 64}π."
    return Section("Power", text, facts, figures=figures)


def _returns(
    table: DataTable, heights: Floats, fit: weibull.Weibull, threshold: float | None, data: dict[str, object]
) -> Section:
    years = len(heights) * table.step() / YEAR
    level = float(np.quantile(heights, 0.95)) if threshold is None else threshold
    peaks = storm_peaks(table.clock(), heights, level)
    if len(peaks) >= _FEWEST_STORMS and np.std(peaks) > 0.01 * np.mean(peaks):
        method, extremes = "storm peaks", Extremes(level, weibull.fit(peaks - level), len(peaks) / years)
        text = f"From a Weibull fit to the peaks of {len(peaks)} storms above {level:.3g} m."
    else:
        method, extremes = "all sea states", Extremes(0, fit, YEAR / _SEA_STATE)
        text = f"From the fit to all heights, as sea states of 3 h: only {len(peaks)} storms pass {level:.3g} m."
        if extremes.height(1) < heights.max():
            table.notice("the fit to all heights misses the storms: the record itself passes its 1-year height")
    if years < max(RETURN_PERIODS) / 3:
        table.notice(f"the record covers {years:.2g} years; return periods beyond three times that are not for design")
    returns = {period: extremes.height(period) for period in RETURN_PERIODS}
    data |= {"return_heights": returns, "return_method": method, "storms": len(peaks), "years": years}
    rows = [[period, height, period <= 3 * years] for period, height in returns.items()]
    return Section("Return heights", text, tables=[Grid(["Period [years]", "Height [m]", "Record long enough"], rows)])
