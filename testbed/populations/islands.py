"""Islands of synchronous sets, stores and inverters, with default governors and protection."""

import math
from collections import defaultdict
from random import Random
from typing import Any

import numpy as np
from scipy import signal

from daq.rig.parameters import build
from simulators.plants.network import Network, NetworkInputs, NetworkSignals
from testbed.populations import log_uniform

STEP = 0.02  # s, the longest that the manual recommends
_PLAIN = {"bus": "a", "power_factor": 1, "voltage_exponent": 0, "frequency_damping": 0}
Table = dict[str, Any]


def _started(table: Table, period: float) -> Network:
    network: Network = build(Network, {"buses": ["a"]} | table, ())
    network.configure(period, 0, 0, defaultdict(int), [])
    network.step(NetworkInputs(), 0.0)
    return network


def draw_set(random: Random) -> Table:
    """A set at half of its power, and the step of load that it meets, which keeps its governor off its stops."""
    return {
        "rating": log_uniform(random, 5e3, 2e6),
        "inertia_constant": log_uniform(random, 0.5, 6),
        "water_time": log_uniform(random, 0.2, 2),
        "frequency": random.choice([50, 60]),
        "step": random.choice([-0.6, 1]) * random.uniform(0.05, 0.2),
        "count": random.choice([1, 1, 2, 3]),
    }


def _after_a_step(drawn: Table, kind: str, step: float, seconds: float) -> np.ndarray:
    """The frequency's deviation, per unit, from just before the step. The load does nothing to damp it."""
    rating, count = drawn["rating"], drawn["count"]
    machine = {"bus": "a", "rating": rating, "rated_power": 0.8 * rating, "power_ref": 0.4 * rating}
    machine["inertia_constant"] = drawn["inertia_constant"]
    if kind == "hydro":
        machine |= {"head": 20, "flow": rating / 1e5, "water_time": drawn["water_time"]}
    table = {kind: {f"set{n}": machine for n in range(count)}, "nominal_frequency": drawn["frequency"]}
    network = _started(table | {"loads": {"load": _PLAIN | {"demand": 0.4 * rating * count}}}, STEP)
    inputs = NetworkInputs(demand=[(0.4 + step) * rating * count])
    frequencies = [network.step(inputs, STEP).frequency[0] for _ in range(round(seconds / STEP))]
    return np.array(frequencies) / drawn["frequency"] - 1


def swing_difference(drawn: Table) -> float:
    """The larger of the first slope's and the dip's, in %, from SciPy's answer of the swing equation and governor."""
    ours = _after_a_step(drawn, "diesels", drawn["step"], 3)
    starting_time, governor = 2 * drawn["inertia_constant"], np.poly1d([0.3, 1])
    loop = (-drawn["step"] * governor, np.poly1d([starting_time, 0]) * governor + 0.8 / 0.04)
    theirs = signal.step(loop, T=np.arange(len(ours)) * STEP)[1]
    slope = (ours[1] - ours[0]) / STEP / (-drawn["step"] / starting_time)
    return float(100 * max(abs(slope - 1), abs(np.abs(ours).max() / np.abs(theirs).max() - 1)))


def swing_left(drawn: Table, kind: str) -> float:
    """The frequency's range 90 to 120 s after a small step, in % of its largest deviation. 100 if the set trips."""
    deviations = _after_a_step(drawn, kind, drawn["step"] / 10, 120)
    return 100.0 if deviations[-1] == -1 else float(100 * np.ptp(deviations[-1500:]) / np.abs(deviations).max())


def draw_island(random: Random) -> Table:
    """Its load and its inverter's power are often more than its formers can take."""
    diesels = {
        f"set{n}": {"bus": "a", "rating": log_uniform(random, 2e4, 2e5), "min_load": random.choice([0, 30])}
        for n in range(random.choice([0, 1, 1, 2, 3]))
    }
    stores = {"store": {"bus": "a", "rating": log_uniform(random, 2e4, 2e5), "capacity": 1e7}}
    stores = stores if not diesels or random.random() < 0.3 else {}
    size = sum(unit["rating"] for unit in (diesels | stores).values())
    inverter = {"bus": "a", "rating": size, "power_ref": size * random.choice([0, random.uniform(0, 1.2)])}
    return {
        "diesels": diesels,
        "storage": stores,
        "inverters": {"inverter": inverter | {"reactive_power_ref": size * random.uniform(0, 0.2)}},
        "loads": {"load": {"bus": "a", "demand": size * random.uniform(0.05, 1.5)}},
        "steady_from": random.choice([1, 10, 900]),
    }


def _excess(table: Table, network: Network, signals: NetworkSignals) -> float:
    power, reactive_power, running = (
        dict(zip(network.members(port), getattr(signals, port), strict=True))
        for port in ("power", "reactive_power", "running")
    )
    excesses = [abs(signals.imbalance) / table["inverters"]["inverter"]["rating"]]
    for kind, most in (("diesels", 1.1), ("storage", 1.05), ("inverters", 1.0)):
        for name, unit in table[kind].items():
            share = power[name] / unit["rating"]
            excesses.append(math.hypot(share, reactive_power[name] / unit["rating"]) - most)
            if kind == "diesels" and running[name]:
                excesses += [share - 0.8 * 1.1, 0.8 * unit["min_load"] / 100 - share]
    return max(excesses)


def beyond_limits(table: Table) -> float:
    """The most by which a unit is outside its range from 5 to 6 min into a steady flow, in % of its rating."""
    period = table["steady_from"]
    network = _started(table, period)
    steps = [network.step(NetworkInputs(), period) for _ in range(math.ceil(360 / period))]
    return 100 * max(_excess(table, network, signals) for signals in steps[300 // period :])
