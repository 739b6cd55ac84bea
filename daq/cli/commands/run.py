"""wattrig run"""

import sys
from contextlib import redirect_stdout, suppress
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli import options
from daq.cli.terminal import print_json, print_notices
from daq.cli.verdicts import JunitOption, VerdictReportOption, judged
from daq.core.errors import FAULTS, InputError, RunError, described

if TYPE_CHECKING:
    from daq.rig.rig import Rig


def command(
    rig: options.RigArgument,
    sim: Annotated[bool, typer.Option("--sim", help="Emulate every device.")] = False,
    sim_only: Annotated[
        str | None, typer.Option(metavar="A,B", help="Emulate these devices; the rest are real.")
    ] = None,
    duration: options.ForOption = None,
    read_only: Annotated[bool, typer.Option("--read-only", help="Write no output, not even a safe value.")] = False,
    page: Annotated[
        bool | None, typer.Option("--page/--no-page", help="Serve the live page. Default: if the rig has a web table.")
    ] = None,
    label: Annotated[str | None, typer.Option(metavar="TEXT", help="A name for this run.")] = None,
    tags: Annotated[
        list[str] | None, typer.Option("--tag", metavar="KEY=VALUE", help="Tag this run. Repeatable.")
    ] = None,
    scenario: options.ScenarioOption = None,
    weather: options.WeatherOption = None,
    seed: options.SeedOption = None,
    trace: options.TraceOption = None,
    junit: JunitOption = None,
    report: VerdictReportOption = None,
    settings: options.SetOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Acquire, control and record, until stopped.

    A stop writes every safe value, and the exit code is 1 if one is not confirmed. A second run that would drive the
    same device is refused. Two devices are the same if they have one `address` on one host and port, or on one serial
    port under any of its names. See docs/commands.md.

    A run with --sim-only counts as simulated, but its real devices are bound by the latches of real runs, and its own
    latches bind them.

    Latches are kept in the data folder, and for each device in the first of these: WATTRIG_STATE_DIR,
    /var/lib/wattrig/.machine if it can be written, and `wattrig` in XDG_STATE_HOME or ~/.local/state. Runs with
    different values of WATTRIG_STATE_DIR share neither latches nor claims on devices.

    Example: wattrig run pv-bench --sim --for 1min
    """
    from daq.cli.serving import serve
    from daq.journal.logbook import RunName
    from daq.rig.load import load_rig
    from daq.rig.schema.web import WebConfig

    if sim and sim_only is not None:
        raise InputError("give --sim or --sim-only, not both")
    only = None if sim_only is None else [name.strip() for name in sim_only.split(",")]
    seconds = options.duration("--for", duration)
    if not sim:
        _refuse_a_second(rig, settings)
    try:
        name = RunName().edited(label, tags)
        loaded = load_rig(rig, settings, scenario=scenario, weather=weather, seed=seed)
        emulate = list(loaded.devices) if sim else only
        simulated = emulate is not None or any(plant.live for plant in loaded.config.plants.values())
        if not simulated and (weather or (loaded.scenario and loaded.scenario.events)):
            raise InputError("--weather and a scenario's events are for simulated plants; add --sim")
        web = loaded.config.web if page is None else (loaded.config.web or WebConfig()) if page else None
        if not sim and not read_only:
            _make_dropped_safe(loaded, rig, settings, only or [])
        with judged(loaded, junit, scenario, report) as outcome:
            with redirect_stdout(sys.stderr if as_json else sys.stdout):
                judge = serve(loaded, emulate, seconds, read_only, trace, web, name=name)
            outcome.verdicts, outcome.duration = judge.verdicts(seconds), judge.elapsed
            outcome.is_simulated = simulated
            if as_json:
                facts = {"rig": loaded.name, "source": "sim" if simulated else "real", "duration": outcome.duration}
                print_json(facts | {"expectations": outcome.document()})
            else:
                outcome.show()
    except FAULTS as error:
        if not sim and not read_only:
            _make_safe_if_left(rig, settings, only or [])
        if isinstance(error, SystemExit):  # a user's code, whose exit code may well be 0
            raise RunError(described(error)) from error
        raise


def _refuse_a_second(rig: str, settings: list[str] | None) -> None:
    """The lock cannot, if the file has been given another name or data folder since the first started."""
    from daq.service.locate import find_service

    try:
        first = find_service(rig, settings)
    except (RunError, InputError):
        return
    if first.ours and first.outdated and first.has_links:
        raise RunError(f"{rig} is already running, as {first.name}, from {first.data_folder}; see `wattrig status`")


def _make_dropped_safe(loaded: "Rig", rig: str, settings: list[str] | None, emulated: list[str]) -> None:
    """This run will not look after an output that has left the rig file since a killed one switched it on."""
    from daq.service import recovery
    from daq.service.lock import AlreadyRunning

    with suppress(AlreadyRunning):
        for outcome in recovery.make_dropped_safe(loaded, recovery.left_by_killed_runs(rig, settings), emulated):
            print_notices([f"the previous run was cut short, and had outputs that this one has not; {outcome}"])


def _make_safe_if_left(rig: str, settings: list[str] | None, emulated: list[str]) -> None:
    """A run that cannot start must not leave on what a killed one left on."""
    from daq.service import crash_marker, recovery
    from daq.service.locate import load_home
    from daq.service.lock import AlreadyRunning
    from daq.service.trial_loading import stages_of_copy, stages_of_file

    with suppress(InputError, AlreadyRunning):
        left = [stages_of_copy(copy) for copy in recovery.left_by_killed_runs(rig, settings)]
        if not left and crash_marker.was_left(load_home(rig, settings).data_folder):
            left = [stages_of_file(rig, settings)]
        for stages in left:
            outcome = None
            for devices, broken in stages:
                if {*devices.devices, *broken} - set(emulated):
                    outcome = recovery.make_safe(devices, emulated, broken)
            if outcome:
                print_notices([f"the previous run was cut short, and this one cannot start; {outcome}"])
