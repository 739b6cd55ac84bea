"""What each tracker takes on hard benches, and of measured weather.

python -m benchmarks.mppt [WEATHER_FILE[:COLUMN] ...]
"""

import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import daq
from testbed import pv_rigs

# Over 25 V and 6 A, with one count of noise.
EIGHT_BITS = pv_rigs.sensors(25 / 256, 6 / 256, 1)


def on_pv_bench(settings: dict[str, Any], tracker: str, **arguments: Any) -> float:
    settings = settings | {"controllers.tracker.type": tracker}
    return daq.simulate("pv-bench", every=60, set=settings, **arguments).summary["tracking_efficiency"]


def in_steady_light(settings: dict[str, Any], tracker: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return float(pv_rigs.efficiency(pv_rigs.run(Path(folder), tracker, 600, settings), 60))


def show(case: str, efficiency: Callable[[str], float]) -> None:
    print(f"{case}:", ", ".join(f"{tracker} {efficiency(tracker):.2f} %" for tracker in pv_rigs.CLIMBERS), flush=True)


def main() -> None:
    for delay in (0, 0.2):
        settings = pv_rigs.bench_converter()
        settings["devices.dcdc.channels.ref"]["delay"] = delay
        show(f"a bench converter, {delay} s late", partial(in_steady_light, settings))
    for period in (1200, 300):
        shadow = {"plants.pv.shadow.period": period, "scenarios.moving-shade.duration": period}
        show(f"a shadow that crosses in {period} s", partial(on_pv_bench, shadow, scenario="moving-shade"))
    for weather in sys.argv[1:]:
        path, _, column = weather.partition(":")
        columns = {"weather.columns.irradiance": column} if column else {}
        show(weather, partial(on_pv_bench, columns, weather=path))
        show(f"{weather}, 8-bit sensors", partial(on_pv_bench, columns | EIGHT_BITS, weather=path))


if __name__ == "__main__":
    main()
