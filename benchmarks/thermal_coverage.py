"""How often the 95 % intervals of `analyze collector` hold a simulated collector's true η0 and a1.

Run: python -m benchmarks.thermal_coverage [SEEDS]
"""

import sys
from collections import Counter

from daq.rig.load import load_rig
from testbed.thermal_coverage import holds, trial


def main(seeds: int) -> None:
    rig = load_rig("evacuated-tubes")
    truths = (rig.config.plants["tubes"].model_extra or {})["collectors"]
    for miscalibrated in (True, False):
        hits: Counter[tuple[str, str]] = Counter()
        for seed in range(seeds):
            for tube, fit in trial(rig, "efficiency", seed, miscalibrated=miscalibrated).items():
                eta0, a1 = (holds(fit, truths[tube], name) for name in ("eta0", "a1"))
                hits.update({(tube, "η0"): eta0, (tube, "a1"): a1, (tube, "both"): eta0 and a1})
        print(f"of {seeds} seeds, with {'calibration errors and noise' if miscalibrated else 'noise alone'}:")
        for tube in truths:
            print(f"  {tube:10}", *(f"{name} {hits[tube, name]:3}" for name in ("η0", "a1", "both")), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
