"""Takes medians in alternation, and prints each ratio beside its target."""

import statistics
from collections.abc import Callable


def medians(*contenders: Callable[[], float], rounds: int) -> list[float]:
    """Each in turn, round after round, so that a change in the machine's pace falls on all alike."""
    turns = [[measure() for measure in contenders] for _ in range(rounds)]
    return [statistics.median(figures) for figures in zip(*turns, strict=True)]


def at_most(target: float, work: str, ratio: float, detail: str = "") -> None:
    _show(work, ratio, f"at most {target:,}", ratio <= target, detail)


def at_least(target: float, work: str, ratio: float, detail: str = "") -> None:
    _show(work, ratio, f"at least {target:,}", ratio >= target, detail)


def _show(work: str, ratio: float, target: str, met: bool, detail: str) -> None:
    figure = f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}"
    print(f"{'met   ' if met else 'MISSED'} {work}: {figure} ({target}){'; ' * bool(detail)}{detail}", flush=True)
