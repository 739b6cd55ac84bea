"""Takes medians in alternation, and prints each ratio beside its target."""

import statistics
from collections.abc import Callable, Sequence


def beside(ours: Callable[[], float], theirs: Callable[[], float], rounds: int) -> list[tuple[float, float]]:
    """Each of our figures, with the mean of the peer's just before and after: a machine's pace keeps changing."""
    before, pairs = theirs(), []
    for _ in range(rounds):
        figure, after = ours(), theirs()
        pairs.append((figure, (before + after) / 2))
        before = after
    return pairs


def ratio_of(pairs: Sequence[tuple[float, float]], form: str) -> tuple[float, str]:
    """The median ratio; and in words its range, and each side's median written by `form`."""
    ratios = [ours / theirs for ours, theirs in pairs]
    ours, theirs = (form.format(statistics.median(side)) for side in zip(*pairs, strict=True))
    return statistics.median(ratios), f"from {min(ratios):.3g} to {max(ratios):.3g}; {ours} beside {theirs}"


def at_most(target: float, work: str, ratio: float, detail: str = "") -> None:
    _show(work, ratio, f"at most {target:,}", ratio <= target, detail)


def at_least(target: float, work: str, ratio: float, detail: str = "") -> None:
    _show(work, ratio, f"at least {target:,}", ratio >= target, detail)


def _show(work: str, ratio: float, target: str, met: bool, detail: str) -> None:
    figure = f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}"
    print(f"{'met   ' if met else 'MISSED'} {work}: {figure} ({target}){'; ' * bool(detail)}{detail}", flush=True)
