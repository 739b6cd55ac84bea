"""Differential evolution over the parts' sizes, a descent from its best, and confirmation of the finalists."""

import math
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import permutations, product
from random import Random

import numpy as np
from scipy.optimize import differential_evolution
from scipy.stats import qmc

from daq.core.rows import Floats
from daq.studies.sizing.study import Design, Outcome, Study, capital_costs
from daq.studies.sizing.workers import Runner

SEARCH_STEP = 3600.0
CONFIRM_STEP = 60.0
_EVOLVING = 0.4  # the share of the designs, and of the time, that comes before the descent
_BATCH = 8
_MARGINS = (1.05, 1.12, 1.25, 1.6, 3.0)
_SHORT = 1e15  # above any cost


class _Spent(Exception):
    """The designs that a stage may try, or the time, are used up."""


class Search:
    """What it tries depends on the seed and on `designs`, and never on the number of workers."""

    def __init__(
        self, study: Study, run: Runner, designs: int, deadline: float, seed: int, on_progress: Callable[[int], None]
    ) -> None:
        self.tried: dict[Design, Outcome] = {}
        self.cut_short = False
        self._study, self._run, self._designs, self._deadline = study, run, designs, deadline
        self._seed, self._on_progress = seed, on_progress
        self._parts = list(study.config.parts.values())
        self._largest = tuple(part.steps for part in self._parts)
        self._allowed, self._until = designs, deadline

    def explore(self, *, until_converged: bool = False) -> None:
        """With `until_converged`, only the clock can end the descent, and not the number of designs."""
        # Whatever the clock says, there is one design to show.
        self.tried = {each.design: each for each in self._run([self._largest], SEARCH_STEP, math.inf) if each}
        stages = [(self._evolve, _EVOLVING), (self._descend, 1.0), (self._trace_front, 1.0), (self._descend, 1.0)]
        if self._study.config.designs <= self._designs:
            # The descent comes first, or a clock that runs out would leave only one corner of the range tried.
            every = product(*(range(steps + 1) for steps in self._largest))
            stages = [(self._descend, 1.0), (lambda: self._try(every), 1.0)]
        began = time.monotonic()
        for stage, share in stages:
            self._allowed, self._until = math.ceil(share * self._designs), began + share * (self._deadline - began)
            if until_converged and stage != self._evolve:
                self._allowed = self._study.config.designs
            with suppress(_Spent):
                stage()

    @property
    def converged(self) -> bool:
        """Whether every neighbour of the best design has been tried, and so none is better."""
        near = self._neighbours(self.best.design, [1] * len(self._parts), Random(self._seed))
        return all(design in self.tried for design in near)

    @property
    def best(self) -> Outcome:
        return min(self.tried.values(), key=lambda outcome: outcome.rank)

    @property
    def front(self) -> list[Outcome]:
        """The designs that keep their stores, and that no cheaper one matches in reliability."""
        front: list[Outcome] = []
        for outcome in sorted(self.tried.values(), key=lambda outcome: (outcome.cost, outcome.lpsp)):
            if outcome.keeps_stores and outcome.lpsp < (front[-1].lpsp if front else math.inf):
                front.append(outcome)
        return front

    def finalists(self) -> list[list[Design]]:
        """In rounds: the two best, then the best with ever more margin, for what hourly steps did not show."""
        ranked = sorted(self.tried.values(), key=lambda outcome: outcome.rank)
        # A size with no effect, such as the hub height of no turbine, makes no new finalist.
        different = [outcome for outcome in ranked if outcome.rank[:2] != ranked[0].rank[:2]]
        designs = [outcome.design for outcome in ranked[:1] + different[:1]]
        if not ranked[0].shortfall:
            priced = [at for at, part in enumerate(self._parts) if part.price]
            designs += [self._scaled(ranked[0].design, margin, priced) for margin in _MARGINS]
        designs = list(dict.fromkeys(designs))
        return [designs[first : first + 2] for first in range(0, len(designs), 2)]

    def _try(self, designs: Iterable[Design]) -> None:
        new = [design for design in dict.fromkeys(designs) if design not in self.tried]
        for outcome in self._run(new[: max(self._allowed - len(self.tried), 0)], SEARCH_STEP, self._until):
            if outcome is None:
                self.cut_short = True
            else:
                self.tried[outcome.design] = outcome
                self._on_progress(len(self.tried))
        if any(design not in self.tried for design in new):
            raise _Spent

    def _evolve(self) -> None:
        def scores(columns: Floats) -> Floats:
            designs = [tuple(round(index) for index in column) for column in columns.T.tolist()]
            self._try(designs)
            outcomes = [self.tried[design] for design in designs]
            return np.array([_SHORT * (1 + min(o.shortfall, 1e3)) if o.shortfall else o.cost for o in outcomes])

        count = max(5, min(5 * len(self._parts), round(math.sqrt(self._allowed))))
        random = np.random.default_rng(self._seed)
        first = qmc.LatinHypercube(len(self._parts), seed=random).random(count) * self._largest
        differential_evolution(
            scores,
            [(0, steps) for steps in self._largest],
            init=first,
            integrality=True,
            seed=random,
            recombination=0.8,
            tol=0,
            polish=False,
            vectorized=True,
            updating="deferred",
        )

    def _descend(self) -> None:
        random, reach = Random(self._seed), 1 / 8
        while True:
            centre = self.best
            strides = [max(1, round(steps * reach)) for steps in self._largest]
            near = [design for design in self._neighbours(centre.design, strides, random) if design not in self.tried]
            for first in range(0, len(near), _BATCH):
                self._try(near[first : first + _BATCH])
                if self.best is not centre:
                    self._press_on(centre, near[first : first + _BATCH])
                    break
            if self.best is centre:
                if max(strides) == 1:
                    return
                reach /= 2

    def _press_on(self, centre: Outcome, batch: list[Design]) -> None:
        """Make all the moves that helped at once, and then the best move again, further each time that it helps."""
        start = np.array(centre.design)
        helped = [np.array(design) - start for design in batch if self.tried[design].rank < centre.rank]
        furthest = np.array(self.best.design) - start
        targets = [start + sum(helped), start + 2 * furthest]
        while True:
            best = self.best
            self._try(tuple(np.clip(target, 0, self._largest).tolist()) for target in targets)
            if self.best is best:
                return
            targets = [start + factor * (np.array(self.best.design) - start) for factor in (2, 3)]

    def _neighbours(self, centre: Design, strides: list[int], random: Random) -> list[Design]:
        """One part less or none of it, one part more, and trades of one for another that cost less to buy."""

        def moved(changes: dict[int, int]) -> Design:
            return tuple(
                min(max(index + changes.get(at, 0) * strides[at], 0), self._largest[at])
                for at, index in enumerate(centre)
            )

        def price(design: Design) -> float:
            return sum(capital_costs(self._study.config, self._study.sizes(design), {}).values())

        places = range(len(centre))
        trades = [moved({down: -1, up: more}) for down, up in permutations(places, 2) for more in (1, 2)]
        trades = [design for design in dict.fromkeys(trades) if price(design) < price(centre)]
        random.shuffle(trades)
        singles = [moved({at: change}) for change in (-1, -max(centre), 1) for at in places]
        return list(dict.fromkeys(singles + trades))

    def _trace_front(self) -> None:
        """Shrinks the best design, as a whole and part by part, for the cheap end of the front."""
        best, places = self.best.design, range(len(self._parts))
        designs = [self._scaled(best, 1 - twentieths / 20, places) for twentieths in (2, 4, 6, 8, 10, 1, 3, 5, 7)]
        self._try(designs + [self._scaled(best, share, [at]) for share in (0.85, 0.7, 0.5) for at in places])

    def _scaled(self, design: Design, factor: float, places: Iterable[int]) -> Design:
        scaled = list(design)
        for at in places:
            scaled[at] = self._parts[at].nearest(self._parts[at].size(design[at]) * factor)
        return tuple(scaled)
