"""wattrig ieee1547"""

from typing import Annotated, Any

import typer

from daq.cli import options
from daq.cli.source_options import RunOption, SimOption
from daq.cli.terminal import print_json, print_notices, print_table
from daq.cli.verdicts import JunitOption, giving_verdicts
from daq.core.errors import InputError
from daq.core.records import Source

_NO_CERTIFICATE = "These tests are after IEEE 1547.1, and are only a part of it. They certify nothing."


def command(
    rig: options.RigArgument,
    sequence: Annotated[
        bool, typer.Option("--sequence", help="Print the tests as a sequence, to add to the rig file for hardware.")
    ] = False,
    journal: Annotated[bool, typer.Option("--journal", help="Judge the last run of that sequence.")] = False,
    sim: SimOption = False,
    run: RunOption = None,
    seed: options.SeedOption = None,
    junit: JunitOption = None,
    settings: options.SetOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Test an inverter's grid support after IEEE 1547.1: in virtual time, or from a run on hardware.

    It touches no hardware itself, and certifies nothing. The exit code is 1 if a test fails, and --json lists every
    check. docs/ieee1547.md has the steps for a bench.

    Each point lasts four response times, and its steady values are the means over the last of them. A point that was
    not measured, or whose values are marked bad, fails. The criteria are these:

    \b
    - `steady`: the power is within 7.5 % of `rating` of what the curve gives within
      1.5 % of the measured voltage and 0.015 Hz of the measured frequency. Active
      power may give way to reactive power, and reactive power may shrink where the
      expected active power is under 20 %.
    - `response`: at the response time, 90 % of the change has been made, within
      the same 7.5 %. Too fast fails too.
    - `source`: the meter shows the source within 3 % and 0.03 Hz of the point.

    The standard's voltage steps are too small beside that band to show a slow response, so each voltage test ends with
    a large step and back.

    Example: wattrig ieee1547 inverter-bench.toml
    """
    from daq.client.journals import open_journal
    from daq.rig.document import parse_setting
    from daq.rig.load import load_rig
    from daq.studies.ieee1547 import criteria, measurements
    from daq.studies.ieee1547.plan import plan
    from daq.studies.ieee1547.sequence import NAME, sequence_table

    if (sequence and journal) or ((sim or run) and not journal):
        raise InputError("give --sequence or --journal, and --sim or --run only with --journal")
    loaded = load_rig(rig, settings, virtual=not (sequence or journal))
    if not (config := loaded.config.ieee1547):
        raise InputError(
            f"{rig} has no [ieee1547] table, which names the source, the meter and the inverter's settings"
        )
    points = plan(config)
    with loaded.document.explained():
        table = sequence_table(loaded, config, points)
    if sequence:
        print_json(table) if as_json else print(_as_toml(NAME, table))
        return
    with giving_verdicts(f"{loaded.name}.{NAME}", junit, "tests") as outcome:
        source: Source = "real" if journal and not sim else "sim"
        if journal:
            rows, notices = measurements.recorded(open_journal(rig, settings, sim, run))
        else:
            overrides = dict(map(parse_setting, settings or ())) | {f"sequences.{NAME}": table | {"autostart": True}}
            rows, notices = measurements.simulated(load_rig(rig, overrides, seed=seed, virtual=True), points)
        print_notices(notices)
        checks = list(criteria.checks(config, points, rows))
        outcome.verdicts, outcome.duration = criteria.verdicts(checks), sum(point.dwell for point in points)
        if as_json:
            listed = [check._asdict() | {"unit": check.unit, "passed": check.passed} for check in checks]
            facts = {"rig": loaded.name, "source": source, "notices": [_NO_CERTIFICATE, *notices]}
            print_json(facts | {"tests": outcome.document(), "checks": listed})
            return
        print(f"{loaded.name}{' (simulated)' if source == 'sim' else ''}: {len(points)} points. {_NO_CERTIFICATE}")
        if failed := [(*check, check.unit) for check in checks if check.margin < 0]:
            print()
            print_table(failed, ["test", "point", "criterion", "of", "value", "low", "high", "unit"])
        outcome.show()


def _as_toml(name: str, table: dict[str, Any]) -> str:
    import tomlkit

    steps = tomlkit.array().multiline(True)
    steps.extend(table["steps"])
    return "\n" + tomlkit.dumps({"sequences": {name: table | {"steps": steps}}})
