"""Makes a sweep's runs."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from random import Random

from daq.core.errors import FAULTS, InputError, RunError, described
from daq.rig.rig import Rig
from daq.simulation.virtual_time import Simulation
from daq.studies.pool import Mapper
from daq.studies.recipe import Recipe
from daq.studies.sweep.ledger import Ledger, Outcome
from daq.studies.sweep.plan import Plan, Run
from daq.studies.varied import as_varied

_TRIED_BEFOREHAND = 30


@dataclass(frozen=True)
class Sweep:
    recipe: Recipe
    plan: Plan
    duration: float | None

    def first_rig(self) -> Rig:
        """That of a run which can start. A misspelt key lets none start, and is bad input rather than many failures."""
        count, problems = self.plan.count, []
        for number in [0, *Random(0).sample(range(1, count), min(count - 1, _TRIED_BEFOREHAND))]:
            try:
                return _simulation(self.recipe, self.duration, self.plan.run(number)).rig
            except InputError as error:
                problems.append(as_varied(str(error), self.plan.varied))
        raise InputError(problems[0])

    def digest(self) -> str:
        plan = self.plan
        settled = (version("wattrig"), self.recipe.digest(plan.variants), plan.varied, plan.seeds, plan.count)
        return hashlib.sha256(repr((settled, self.duration)).encode()).hexdigest()

    def finish(self, ledger: Ledger, run_all: Mapper, on_progress: Callable[[int], None]) -> None:
        """Make the runs that the ledger lacks."""
        recipe = self.recipe.packed(self.plan.variants) if run_all.remote else self.recipe
        runs = map(self.plan.run, range(ledger.count, self.plan.count))
        killer = Outcome({}, {}, "it ended its worker's process, by a crash or for want of memory")
        for outcome in run_all(partial(_run, recipe, self.duration), runs, if_lost=killer):
            ledger.add(outcome._replace(failure=as_varied(outcome.failure, self.plan.varied)))
            on_progress(ledger.count)


def _simulation(recipe: Recipe, duration: float | None, run: Run) -> Simulation:
    return Simulation(recipe.load(run.values | {"simulation.seed": run.seed}), duration)


def _run(recipe: Recipe, duration: float | None, run: Run) -> Outcome:
    try:
        simulation = _simulation(recipe, duration, run)
        for _ in simulation.blocks():
            pass
    except FAULTS as error:
        problem = str(error) if isinstance(error, InputError | RunError) else described(error)
        return Outcome({}, {}, recipe.as_at_home(problem))
    verdicts = {name: verdict.passed for name, verdict in simulation.verdicts().items()}
    return Outcome(simulation.statistics.figures(), verdicts, "", [*map(recipe.as_at_home, simulation.notices)])
