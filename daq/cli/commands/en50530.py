"""wattrig en50530"""

from enum import StrEnum
from itertools import count
from typing import Annotated

import typer

from daq.cli import options
from daq.cli.source_options import OutOption
from daq.cli.terminal import progress
from daq.core.errors import InputError, RunError

BUILT_IN = ("perturb_observe", "inccond", "dp_perturb_observe", "global_mppt", "fractional_voc", "fractional_isc")


class Generator(StrEnum):
    C_SI = "c_si"
    THIN_FILM = "thin_film"
    SINGLE_DIODE = "single_diode"


def command(
    rig: options.RigArgument,
    trackers: Annotated[
        list[str] | None,
        typer.Option(
            "--tracker",
            metavar="TYPE",
            help='In place of the rig\'s: a name or file.py:Class, then any ",key=value"; or "all". Repeatable.',
        ),
    ] = None,
    curve: Annotated[
        Generator, typer.Option(help="For levels and ramps: one of the standard's, or the rig's module.")
    ] = Generator.C_SI,
    patterns: Annotated[
        int | None,
        typer.Option(min=0, max=10_000, metavar="N", help="Patterns of shade. Default: 100, or 10 if quick."),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Shorter waits and fewer repetitions.")] = False,
    seed: options.SeedOption = None,
    out: OutOption = None,
    settings: options.SetOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Score PV trackers in virtual time: static levels and ramps after EN 50530, and partial shade.

    Example: wattrig en50530 pv-bench --tracker global_mppt --tracker mine.py:Mine --out mppt.html
    """
    from daq.reports.report import deliver
    from daq.studies.en50530.harness import Harness
    from daq.studies.en50530.report import report
    from daq.studies.en50530.scores import count_trials, irradiance_for, score

    if out and (out.suffix.lower() not in (".html", ".htm") or not out.parent.is_dir()):
        raise InputError(f"--out {out}: name an .html file in a folder that exists")
    settings = [*(settings or ()), *([] if seed is None else [f"simulation.seed={seed}"])]
    names = dict.fromkeys(name for given in trackers or () for name in (BUILT_IN if given == "all" else [given]))
    benches = [
        (Harness(rig, settings, name, curve.value), Harness(rig, settings, name, None)) for name in names or [None]
    ]
    generator, module = benches[0]
    notices, patterns = generator.notices, (10 if quick else 100) if patterns is None else patterns
    if patterns and module.plant.series * module.plant.substrings == 1:
        patterns = 0
        notices.append("a single substring cannot be partly shaded")
    obstacles = [generator.obstacle(irradiance_for(generator, level)) for level in (5, 50, 100)]
    if all(obstacles):
        raise InputError("; ".join([f"{rig}: {obstacles[-1]}", *notices]))
    notices += [f"at some levels of light {obstacle}" for obstacle in obstacles if obstacle][:1]
    everyone, failures, trials = [], [], count(1)
    with progress("Scoring", count_trials(patterns) * len(benches)) as show:
        for pair in benches:
            try:
                everyone.append(score(*pair, patterns, quick=quick, done=lambda: show(next(trials))))
            except RunError as error:
                failures.append(str(error))
    if everyone:
        deliver(report(everyone, generator, module, quick=quick, notices=notices), as_json=as_json, out=out)
    if failures:
        raise RunError("\n".join(failures))
