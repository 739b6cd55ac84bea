"""A standing tank's heat loss, by node and by log-mean, and its thermocline."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from daq.analysis.sensors import AIR, AMBIENT, LIQUID, Sensor, Sensors
from daq.analysis.steady import Bins
from daq.analysis.uncertainty import Erring, Estimate, as_measured, propagate
from daq.core.clock import SECOND
from daq.core.errors import InputError
from daq.core.rows import Floats
from daq.rig.schema.analysis import TankAnalysis
from simulators.components.tank import cylinder_areas

LEAST_DROP = 1.0  # K
_BINS = 200
_LEAST_EXCESS = 2.0  # K; nearer to the air than this, a node's U is nothing but error
_LEAST_STRATIFICATION = 5.0  # K
_DISTURBANCE = 0.5  # K
_INVERSION = 2.0  # K; warm water does not stay under cold, but two thermocouples may differ by nearly this
_LEAST_DIFFERENCE = 0.5  # K, from which the warmer end is taken for the top
_MOST_SLENDER = 30.0  # height over diameter


@dataclass(frozen=True)
class Thermocline:
    elapsed: float
    height: Estimate
    """Above the base, where the temperature is halfway between the top's and the bottom's."""
    thickness: Estimate
    """From 10 % to 90 % of the way."""
    gradient: Estimate
    """The steepest, in K/m."""


class StandingTank:
    """A tank that is left to cool.

    `nodes` has a row for each interval of the test, and a column for each node from the top down.
    """

    def __init__(self, sensors: Sensors, keys: TankAnalysis) -> None:
        self.table = sensors.table
        if keys.volume is None or keys.height is None:
            raise InputError("give the tank's size, like --volume 270 (litres) --height 1.5 (m)")
        self.keys, self.volume, self.height = keys, keys.volume, keys.height
        ambient = keys.ambient or sensors.one(
            "the air's temperature", "--ambient", sensors.matching(AMBIENT, AIR, "rh")
        )
        self._air = sensors.read(ambient, AIR)
        self.sensors = [sensors.read(name, LIQUID) for name in keys.nodes] or _guess_nodes(sensors, ambient)
        if len({sensor.source.name for sensor in (self._air, *self.sensors)}) <= len(self.sensors):
            raise InputError("each node, and the air, needs a column of its own")
        if keys.areas and len(keys.areas) != len(self.sensors):
            raise InputError(f"--area: give {len(self.sensors)}, one for each node, or none for a cylinder")
        self.areas = np.array(keys.areas or cylinder_areas(self.volume, self.height, len(self.sensors)))
        self.heights = self.height * (1 - (np.arange(len(self.sensors)) + 0.5) / len(self.sensors))
        self._fluid, fluid_source = sensors.fluid(keys)
        self._constants = {
            "fluid": fluid_source,
            "volume": sensors.constant("volume", "L", relative=0.01),
            "area": sensors.constant("area", "m²", relative=0.02),
            "conductivity": sensors.constant("conductivity", "W/(m·K)", absolute=max(0.5, keys.wall_conductivity / 3)),
        }
        sensors.notice_assumptions()
        if inversion := _inversion(self.sensors):
            self.table.notice(f"{inversion}; are the nodes named from the top down?")
        diameter = math.sqrt(4 * self.volume / 1000 / self.height / math.pi)
        if self.height > _MOST_SLENDER * diameter:
            self.table.notice(f"this tank would be {100 * diameter:.2g} cm wide; is its volume in litres?")
        self._sources = [*(sensor.source for sensor in (*self.sensors, self._air)), *self._constants.values()]
        self._gather()

    @property
    def began_mixed(self) -> bool:
        """The log-mean holds only for a tank that starts at about one temperature."""
        return bool(np.ptp(self.nodes[0]) <= 0.25 * abs(self.nodes[0].mean() - self.ambient[0]))

    def obstacle(self) -> str:
        """Why no heat loss can be worked out; empty if it can."""
        excess = self.nodes.mean(axis=1) - self.ambient
        towards_air = np.sign(excess[0]) * self.nodes.mean(axis=1)
        if (rise := np.max(towards_air - np.minimum.accumulate(towards_air))) > _DISTURBANCE:
            return f"the tank moved {rise:.1f} K away from the air, so it was not left alone; choose --from and --to"
        drops = -np.diff(towards_air)
        expected = np.median(drops / np.diff(self.seconds)) * np.diff(self.seconds)
        if np.any(sudden := drops > _DISTURBANCE + 5 * np.abs(expected)):
            when = self.table.written(int(self.times[sudden.argmax()]))
            return f"its temperature jumped after {when}, as if water was drawn; choose --from and --to"
        if (drop := drops.sum()) < LEAST_DROP:
            return (
                f"the tank's mean changed by {abs(drop):.2f} K, and at least {LEAST_DROP:g} K is needed; log for longer"
            )
        if np.min(excess * np.sign(excess[0])) < _LEAST_EXCESS:
            return f"the tank came within {_LEAST_EXCESS:g} K of the air; end sooner, with --to"
        return ""

    def losses(self) -> tuple[dict[str, Estimate], list[Estimate | None]]:
        """The whole tank's figures, and the U of each node that stayed clear of the air's temperature."""
        found = propagate(lambda erring: self._balance(erring, self.nodes), self._sources)
        nominal, variance = self._balance(as_measured, self.nodes), np.zeros(len(found))
        for end in (0, -1):
            for node, noise in enumerate(self._noise):
                shaken = self.nodes.copy()
                shaken[end, node] += noise
                variance += (self._balance(as_measured, shaken) - nominal) ** 2
        found = [each.scattered(math.sqrt(v), len(self.nodes) - 2) for each, v in zip(found, variance, strict=True)]
        excess = self.nodes - self.ambient[:, None]
        clear = np.abs(excess.mean(axis=0)) >= _LEAST_EXCESS
        clear &= np.abs(excess.mean(axis=0)) >= 0.8 * np.abs(excess).mean(axis=0)
        names = ("heat_loss", "ua", "u_log_mean", "u_area_weighted")
        usable = (True, self.began_mixed, self.began_mixed, clear.all())
        whole = {name: each for name, each, wanted in zip(names, found, usable, strict=False) if wanted}
        return whole, [each if wanted else None for each, wanted in zip(found[len(names) :], clear, strict=True)]

    def mixed(self) -> list[bool]:
        """Which nodes kept a neighbour's temperature: their heat was shared, so each one's U stands for both."""
        errors = [sensor.source.absolute for sensor in self.sensors]
        allowed = np.array([0.05 + 2 * math.hypot(*pair) for pair in pairwise(errors)])
        joined = [False, *((np.abs(np.diff(self.nodes)) <= allowed).mean(axis=0) > 0.5).tolist(), False]
        return [above or below for above, below in pairwise(joined)]

    def thermoclines(self, count: int = 9) -> list[Thermocline]:
        """At even times, where the tank is stratified enough to have one."""
        rows = np.unique(np.linspace(0, len(self.nodes) - 1, count).round().astype(int))
        stratified = [row for row in rows.tolist() if self.nodes[row, 0] - self.nodes[row, -1] >= _LEAST_STRATIFICATION]
        return [self._thermocline(row) for row in stratified] if len(self.sensors) > 2 else []

    def _thermocline(self, row: int) -> Thermocline:
        def model(erring: Erring) -> list[float]:
            profile = np.maximum.accumulate(self._erred(erring, self.nodes[row : row + 1])[0, ::-1])
            heights, levels = self.heights[::-1], profile[0] + np.ptp(profile) * np.array([0.1, 0.5, 0.9])
            low, middle, high = np.interp(levels, profile, heights)
            return [middle, high - low, np.max(np.diff(profile) / np.diff(heights))]

        height, thickness, gradient = propagate(model, self._sources)
        # Nothing is known of the profile between two sensors: a sharp edge may lie anywhere there, a wide one less so.
        spacing = self.height / len(self.sensors)
        blur = spacing / math.sqrt(12) * min(1.0, spacing / thickness.value)
        height = Estimate(height.value, {**height.parts, "spacing": blur})
        thickness = Estimate(thickness.value, {**thickness.parts, "spacing": blur * math.sqrt(2)})
        gradient = gradient.scattered(math.sqrt(2) * float(self._noise.mean()) / spacing, len(self.nodes) - 2)
        return Thermocline(float(self.seconds[row]), height, thickness, gradient)

    def _gather(self) -> None:
        table, times = self.table, self.table.clock()
        readings = np.column_stack([sensor.values for sensor in (self._air, *self.sensors)])
        complete = np.isfinite(readings).all(axis=1)
        times, readings = times[complete], readings[complete]
        bins = Bins(times, table.step(), int(np.ptp(times)) // _BINS) if len(times) else None
        if bins is None or len(bins.times) < 3:
            raise table.error("needs rows at three times or more, in which every node and the air have a value")
        means = np.column_stack([bins.means(column) for column in readings.T])
        self.times, self.seconds = bins.times, bins.means((times - times[0]) / SECOND)
        self.duration = float(times[-1] - times[0]) / SECOND
        self.ambient, self.nodes = means[:, 0], means[:, 1:]
        # Second differences leave the noise, and take out the trend.
        self._noise = np.sqrt(np.mean(np.diff(self.nodes, 2, axis=0) ** 2, axis=0) / 6)

    def _erred(self, erring: Erring, nodes: Floats) -> Floats:
        return np.column_stack([erring(sensor.source, nodes[:, at]) for at, sensor in enumerate(self.sensors)])

    def _balance(self, erring: Erring, nodes: Floats) -> Floats:
        constants, fluid, count = self._constants, self._fluid, len(self.sensors)
        nodes, ambient = self._erred(erring, nodes), erring(self._air.source, self.ambient)
        volume = erring(constants["volume"], self.volume) / 1000
        areas = self.areas * erring(constants["area"], self.areas.sum()) / self.areas.sum()
        spans, duration = np.diff(self.seconds), self.seconds[-1] - self.seconds[0]
        integrals, air = spans @ (nodes[1:] + nodes[:-1]) / 2, spans @ (ambient[1:] + ambient[:-1]) / 2
        mass = volume / count * fluid.density(float(nodes[0].mean()))
        capacities = mass * erring(constants["fluid"], fluid.heat_capacity((nodes[0] + nodes[-1]) / 2))
        given_up = capacities * (nodes[0] - nodes[-1])
        conductivity = fluid.conductivity(float(nodes.mean())) + self.keys.wall_conductivity
        conductance = erring(constants["conductivity"], conductivity) * volume * count / self.height**2
        conducted = conductance * np.diff(np.pad(integrals, 1, mode="edge"), 2)
        first, last = nodes[0].mean() - air / duration, nodes[-1].mean() - air / duration
        with np.errstate(all="ignore"):
            by_node = (given_up + conducted) / (areas * (integrals - air))
            ua = given_up.sum() / duration * np.log(first / last) / (first - last)
        lost = given_up.sum() * self.duration / duration  # the first and last means lie a little inside the test
        return np.array([lost / 1000, ua, ua / areas.sum(), by_node @ areas / areas.sum(), *by_node])


def _guess_nodes(sensors: Sensors, ambient: str) -> list[Sensor]:
    table = sensors.table
    found = sensors.matching(r"\d+|top|mid\w*|bottom", LIQUID, f"{AMBIENT}|mean|avg|average|sum")
    names = [series.name for series in found if series.name != table.find(ambient).name]
    if not names or len(names) > 200 or len({name.partition(".")[0] for name in names if "." in name}) > 1:
        raise table.error(
            f"cannot tell which columns are the nodes; name them from the top with --node{sensors.or_rig}"
        )
    nodes = [sensors.read(name, LIQUID) for name in names]
    if np.nanmean(nodes[-1].values) - np.nanmean(nodes[0].values) > _LEAST_DIFFERENCE:
        nodes.reverse()
    if inversion := _inversion(nodes):
        raise table.error(f"cannot tell the nodes' order, as {inversion}; name them from the top with --node")
    table.notice(f"the nodes are taken to be, from the top down: {', '.join(node.source.name for node in nodes)}")
    return nodes


def _inversion(nodes: list[Sensor]) -> str:
    for upper, lower in pairwise(nodes):
        above, below = np.nanmean(upper.values), np.nanmean(lower.values)
        if below - above > _INVERSION and below > 4:  # colder water than that is the lighter
            return f"{upper.source.name} is {below - above:.1f} K colder than {lower.source.name} below it"
    return ""
