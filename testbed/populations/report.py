"""What the population benchmarks share: their command line, and a row of their table."""

import argparse
from collections.abc import Callable, Iterable
from statistics import fmean, median

REPORTED_SEED = 2  # the defaults were tuned, and are tested, on seed 1


def arguments(description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--count", type=int, default=200, help="rigs of each family")
    parser.add_argument("--seed", type=int, default=REPORTED_SEED)
    return parser.parse_args()


def show(name: str, figures: Iterable[float], worst: Callable[[list[float]], float] = max) -> None:
    values = list(figures)
    print(
        f"{name}: median {median(values):.2f}, mean {fmean(values):.2f}, "
        f"worst {worst(values):.2f} (rig {values.index(worst(values))}) of {len(values)}",
        flush=True,
    )
