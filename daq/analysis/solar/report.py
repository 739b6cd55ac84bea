"""The figures and plots of `analyze solar`."""

from dataclasses import dataclass

import numpy as np

from daq.analysis.solar import resource
from daq.analysis.solar.gaps import by_clearness, find_gaps
from daq.analysis.solar.sunshine import SUNSHINE, sunny_share
from daq.analysis.subtitle import local_subtitle
from daq.core.rows import DAY, HOUR, Floats
from daq.datafiles import quantities
from daq.datafiles.clock_check import check_against_the_sun, sun, sun_of_rows
from daq.datafiles.table import DataTable, Site
from daq.datafiles.time.resolve import one_row_a_time
from daq.datafiles.weather import COARSEST
from daq.reports.charts import bars, chart, line, moments, points
from daq.reports.report import Fact, Grid, Report, Section
from simulators.components.sun import ALBEDO, hay_davies

WHOLE_DAY = 0.9  # the share of a day's light, and without a site also of its hours, that must have been measured

_MOST_BARS = 92  # more would be a solid block


@dataclass(kw_only=True)
class SolarStudy:
    """What the user asks about a table of irradiance."""

    table: DataTable
    sunshine: str | None = None
    tilt: float | None = None
    azimuth: float | None = None
    albedo: float = ALBEDO

    def report(self) -> Report:
        self.table, self.site = one_row_a_time(self.table), self.table.site
        self._data: dict[str, object] = {}
        self._daily: dict[str, Floats] = {}  # for each of self._dates
        self._read()
        quality, plane, spans = None, None, self.table.spans()
        if spans.max() >= DAY and spans.min() <= COARSEST:
            raise self.table.error("some rows are days and others are shorter; take one kind, with --from and --to")
        if self.table.step() <= COARSEST:
            quality, plane = self._sum_rows()
        else:
            self._take_days()
        sections = [self._insolation(), plane, quality, self._sunshine()]
        return Report(
            "Solar resource", local_subtitle(self.table), self._data, self.table.notices, [*filter(None, sections)]
        )

    def _read(self) -> None:
        table, name = self.table, "horizontal_irradiance"
        if not table.dated:
            raise table.error("the times have no dates, which sums by day need")
        if not quantities.suitable(table, name):
            name = "irradiance"
        self._series, self._global = quantities.require(table, name, screen=False)
        if name == "irradiance" and self.site:
            table.notice(f'"{self._series.name}" may lie in a tilted plane; if it is level, name it with --column')
            self.site = None
        elif self.site is None:
            table.notice("clearness, quality flags and the tilted plane need --latitude and --longitude")
        if self.site is None and (self.tilt, self.azimuth) != (None, None):
            raise table.error("a tilted plane needs --latitude, --longitude and a --column of horizontal irradiance")
        self._data |= {"column": self._series.name, "site": self.site and self.site._asdict()}

    def _sum_rows(self) -> tuple[Section | None, Section | None]:
        """Sum rows that are shorter than a day, and make the sections that only such rows allow."""
        table, site = self.table, self.site
        self._dates, self._places = np.unique(table.local(table.middles()).astype("datetime64[D]"), return_inverse=True)
        self._hours = table.spans() / HOUR
        quality = plane = None
        if site is None:
            if wild := np.count_nonzero(faulty := _absurd(self._global)):
                table.notice(f"{wild} values outside -50 to 2500 W/m² are left out")
            self._global = np.where(faulty, np.nan, self._global)
            self._daily["coverage"] = self._by_day(np.isfinite(self._global) / 24)
            self._sum_and_fill()
        else:
            if not table.zoned:
                raise table.error(f"the sun's position needs the clock's zone; give {table.spell('timezone', 'ZONE')}")
            self._sun = sun_of_rows(table, site)
            self._parts = {"global": self._global}
            for part in ("diffuse", "direct"):
                if series := quantities.find(table, f"{part}_irradiance"):
                    self._parts[part] = quantities.measure(table, f"{part}_irradiance", series, screen=False)
            quality = self._quality()
            check_against_the_sun(
                table, site, self._parts["global"], self._parts.get("diffuse"), self._parts.get("direct")
            )
            self._global, most = self._parts["global"], resource.above_the_air(self._dates, site)[0]
            seen = self._by_day(np.isfinite(self._global) * self._sun.normal * self._sun.cosine / 1000)
            self._daily["coverage"] = np.divide(seen, most, out=np.ones(len(most)), where=most > 0.05)
            self._sum_and_fill()
            plane = self._plane(site)
            if "direct" in self._parts:
                self._daily["sunshine_h"] = self._sunny_hours(site)
        if (hours := self._sunshine_column()) is not None:
            lacking = self._daily["filled"] > 0.01 * self._daily["insolation"]
            self._daily["sunshine_h"] = np.where(lacking, np.nan, np.bincount(self._places, hours))
        return quality, plane

    def _sum_and_fill(self) -> None:
        """Each day's light, with an estimate for its gaps if they are small enough for it to count as whole."""
        table, daily, light = self.table, self._daily, np.maximum(self._global, 0)
        self._gaps = gaps = find_gaps(table, np.isfinite(light), self._dates)
        if self.site:
            self._gap_sun = sun(gaps.middles, self.site)
            self._gap_light = by_clearness(gaps, self._gap_sun, table.middles(), self._sun, light)
        else:
            self._gap_light = gaps.between(table.middles(), light)
        measured, missed = self._by_day(light / 1000), gaps.by_day(self._gap_light / 1000, len(self._dates))
        share = np.divide(measured, measured + missed, out=np.ones(len(missed)), where=missed > 0.001)
        daily["coverage"] = np.minimum(daily["coverage"], share)
        daily["filled"] = missed * (daily["coverage"] >= WHOLE_DAY)
        daily["insolation"] = measured + daily["filled"]
        if days := np.count_nonzero(daily["filled"] > 0.001 * daily["insolation"]):
            table.notice(
                f"gaps in {days} of the whole days are filled from the light beside them, which gives"
                f" {100 * daily['filled'].sum() / daily['insolation'].sum():.2g} % of the total"
            )

    def _sunny_hours(self, site: Site) -> Floats:
        """From the direct irradiance, for days that lack no more than an hour of it."""
        direct, count = self._parts["direct"], len(self._dates)
        gaps, sunny = find_gaps(self.table, np.isfinite(direct), self._dates), sunny_share(self.table, site, direct)
        up = sun(gaps.middles, site).zenith < 85
        beside = gaps.between(self.table.middles(), sunny)
        lacking = np.maximum(gaps.by_day(up, count), self._by_day(np.isnan(direct) * (self._sun.zenith < 85))) > 1
        return np.where(lacking, np.nan, self._by_day(sunny) + gaps.by_day(up * beside, count))

    def _take_days(self) -> None:
        """Rows that are days or months give each of their days the same mean."""
        table = self.table
        if table.step() < DAY or self.tilt is not None:
            raise table.error("this needs rows 3 h apart or less" + (" or whole days" if self.tilt is None else ""))
        counts = np.maximum(np.round(table.spans() / DAY).astype(int), 1)
        starts = table.clock() - table.spans() * (table.stamp == "end")
        first = (table.local(starts) + np.timedelta64(12, "h") * (table.stamp != "instant")).astype("datetime64[D]")
        self._dates = np.concatenate([day + np.arange(count) for day, count in zip(first, counts, strict=True)])
        means = np.where((self._global >= 0) & (self._global < 600), self._global, np.nan)
        self._daily = {
            "insolation": np.repeat(means * 24 / 1000, counts),
            "coverage": np.repeat(np.isfinite(means) * 1.0, counts),
        }
        if (hours := self._sunshine_column()) is not None:
            self._daily["sunshine_h"] = np.repeat(hours / (counts if np.nanmax(hours, initial=0) > 24 else 1), counts)

    def _sunshine_column(self) -> Floats | None:
        named = [each.name for each in self.table.columns.values() if quantities.has("sunshine|sun hours", each)]
        name = self.sunshine or next(iter(named), None)
        if name is None:
            return None
        # In minutes or seconds, the sunniest row would hold more than its length in hours.
        fits = np.nanmax(self.table.find(name).values, initial=0) <= 1.01 * self.table.spans().max() / HOUR
        return self.table.values(name, "h", rivals=[] if fits else ["min", "s"])

    def _by_day(self, rates: np.ndarray) -> Floats:
        return np.bincount(self._places, np.nan_to_num(rates * self._hours)).astype(float)

    def _quality(self) -> Section:
        flags = resource.quality_flags(self._sun, self._parts)
        for part, values in self._parts.items():
            self._parts[part] = np.where(_absurd(values), np.nan, values)
        counts = {test: {key: rows.sum() for key, rows in each._asdict().items()} for test, each in flags.items()}
        self._data["quality"] = counts
        rows = [
            [test, *each.values(), 100 * (each["low"] + each["high"]) / (each["checked"] or np.nan)]
            for test, each in counts.items()
        ]
        text = (
            "The BSRN's tests. Flagged values stay in the sums, unless they lie outside -50 to 2500 W/m²."
            " Negatives count as zero: a thermopile often reads a few W/m² too low at night."
        )
        return Section("Quality", text, tables=[Grid(["Test", "Checked", "Too low", "Too high", "Flagged [%]"], rows)])

    def _plane(self, site: Site) -> Section:
        tilt = round(abs(site.latitude)) if self.tilt is None else self.tilt
        azimuth = (180 if site.latitude >= 0 else 0) if self.azimuth is None else self.azimuth
        parts = self._parts["global"], self._parts.get("diffuse"), self._parts.get("direct")

        def by_day(tilt: float) -> Floats:
            missed = hay_davies(self._gap_sun, self._gap_light, None, None, tilt, azimuth, self.albedo)
            filled = self._gaps.by_day(missed, len(self._dates)) * (self._daily["coverage"] >= WHOLE_DAY)
            return (self._by_day(hay_davies(self._sun, *parts, tilt, azimuth, self.albedo)) + filled) / 1000

        self._daily["tilted"], tilts = by_day(tilt), np.arange(0, 91, 5)
        totals, total = np.array([by_day(each).sum() for each in tilts.tolist()]), self._daily["tilted"].sum()
        gain, near = total / totals[0] - 1 if totals[0] else np.nan, int(tilts[totals.argmax()])
        best = max(range(max(near - 4, 0), min(near + 4, 90) + 1), key=lambda each: by_day(each).sum())
        self._data["plane"] = {"tilt": tilt, "azimuth": azimuth, "total_kwh_m2": total, "gain": gain, "best_tilt": best}
        facts = [
            Fact("Total", total, "kWh/m²"),
            Fact("Gain over level", 100 * gain, "%"),
            Fact("Best tilt here", best, "°"),
        ]
        split = "measured" if len(self._parts) > 1 else "estimated (Erbs et al. 1982)"
        text = (
            f"By the model of Hay and Davies (1980), with an albedo of {self.albedo:g}. The diffuse share is {split}."
        )
        figure = chart(
            "Tilt [°]", "Total [kWh/m²]", line(tilts, totals, "Any tilt"), points([tilt], [total], "This plane")
        )
        return Section(f"Plane tilted {tilt:g}°, facing {azimuth:g}°", text, facts, figures=[figure])

    def _insolation(self) -> Section:
        daily, table = self._daily, self.table
        self._whole = whole = daily["coverage"] >= WHOLE_DAY
        if not whole.all():
            table.notice(
                f"{np.count_nonzero(~whole)} of {len(whole)} days are not whole, and are left out of the means;"
                " the total has only what was measured in them"
            )
        if (absent := int(np.ptp(self._dates).astype(int)) + 1 - len(whole)) > 0:
            table.notice(f"the total lacks {absent} of the days, which have no rows")
        most = resource.above_the_air(self._dates, self.site)[0] if self.site else np.full(len(whole), np.nan)
        daily["clearness"] = daily["insolation"] / np.where(whole & (most > 0.05), most, np.nan)
        if too_bright := np.count_nonzero((daily["clearness"] > 1) & (most > 0.5)):
            table.notice(
                f"on {too_bright} of the days more light is measured than reaches the top of the atmosphere; check the"
                " latitude, the dates and the unit, and that the sensor is level"
            )

        def means(days: np.ndarray) -> dict[str, float]:
            sums: dict[str, float] = {
                name: daily[name][days].sum() for name in ("insolation", "tilted") if name in daily
            }
            found = {name: total / (len(days) or np.nan) for name, total in sums.items()}
            return {"days": len(days), **found, "clearness": sums["insolation"] / (most[days].sum() or np.nan)}

        overall, months = means(np.flatnonzero(whole)), self._dates.astype("datetime64[M]")
        monthly = [
            {"month": str(month), **means(np.flatnonzero(whole & (months == month)))}
            for month in np.unique(months[whole])
        ]
        by_date = [
            {"date": str(date), **{name: each[row] for name, each in daily.items()}}
            for row, date in enumerate(self._dates)
        ]
        total, has_days = np.nansum(daily["insolation"]), table.step() <= DAY
        self._data |= {
            "total_kwh_m2": total,
            "mean_daily_kwh_m2": overall["insolation"],
            "clearness": overall["clearness"],
        }
        self._data |= {"whole_days": overall["days"], "monthly": monthly, "daily": by_date if has_days else []}

        facts = [
            Fact("Mean day", overall["insolation"], "kWh/m²"),
            Fact("Total", total, "kWh/m²"),
            Fact("Whole days", overall["days"]),
        ]
        facts += [Fact("Clearness", overall["clearness"])] if self.site else []
        figures = []
        if len(monthly) > 1:
            names = {"insolation": "Level" if self.site else "Measured", "tilted": "Tilted"}
            traces = [
                bars([str(m["month"]) for m in monthly], np.array([m[key] for m in monthly]), name)
                for key, name in names.items()
                if key in daily
            ]
            figures.append(chart("Month", "Mean day [kWh/m²]", *traces, title="Insolation by month"))
        if has_days and len(whole) > 2:
            ceiling = [line(self._dates, most, "Above the atmosphere")] if self.site else []
            figures.append(
                chart(
                    f"Date [{table.clock_name}]",
                    "Insolation [kWh/m²]",
                    (bars if len(self._dates) <= _MOST_BARS else points)(self._dates, daily["insolation"], "Measured"),
                    *ceiling,
                    title="Insolation by day",
                )
            )
        if table.step() <= COARSEST:
            record = line(moments(table.local(table.middles())), self._global)
            figures.append(
                chart(f"Time [{table.clock_name}]", "Irradiance [W/m²]", record, title="Irradiance", wide=True)
            )
        tables = [_grid(monthly, True)] if monthly and (len(whole) > 3 or not has_days) else []
        tables += [_grid(by_date, len(whole) <= 31)] if has_days else []
        return Section(
            f"Insolation: {self._series.stem}", f"Days run by the clock {table.clock_name}.", facts, tables, figures
        )

    def _sunshine(self) -> Section | None:
        if self.site is None or "sunshine_h" not in self._daily:
            return None
        lengths = resource.above_the_air(self._dates, self.site)[1]
        share, clearness = self._daily["sunshine_h"] / np.where(lengths > 0, lengths, np.nan), self._daily["clearness"]
        self._data["angstrom_prescott"] = fit = resource.angstrom_prescott(share, clearness)
        if fit is None:
            self.table.notice("the Ångström-Prescott fit needs ten whole days with unequal sunshine")
            return None
        traces = points(share, clearness, "Days"), line([0, 1], [fit["a"], fit["a"] + fit["b"]], "Fit")
        text = (
            "H/H0 = a + b·n/N. Without a column of sunshine hours, n is the time with direct irradiance above"
            f" {SUNSHINE:g} W/m². In long rows, such as hourly means, it is estimated."
        )
        facts = [Fact("a", fit["a"]), Fact("b", fit["b"]), Fact("r²", fit["r2"]), Fact("Days", fit["count"])]
        return Section("Ångström-Prescott", text, facts, figures=[chart("Sunshine n/N", "Clearness H/H0", *traces)])


_HEADINGS = {
    "month": "Month",
    "date": "Date",
    "days": "Whole days",
    "insolation": "Insolation [kWh/m² a day]",
    "tilted": "Tilted [kWh/m² a day]",
    "clearness": "Clearness",
    "sunshine_h": "Sunshine [h]",
    "coverage": "Coverage",
    "filled": "Filled in [kWh/m²]",
}


def _absurd(values: Floats) -> np.ndarray:
    return (values < -50) | (values > 2500)


def _grid(rows: list[dict[str, object]], terminal: bool) -> Grid:
    keys = [key for key in _HEADINGS if key in rows[0] and any(row[key] == row[key] for row in rows)]
    return Grid([_HEADINGS[key] for key in keys], [[row[key] for key in keys] for row in rows], terminal)
