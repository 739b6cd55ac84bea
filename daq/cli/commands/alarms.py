"""wattrig alarms"""

from daq.cli import options
from daq.cli.alarm_table import alarm_rows
from daq.cli.service import print_answer, reach
from daq.cli.terminal import print_table


def command(
    rig: options.RigArgument,
    sim: options.ServiceOption = False,
    settings: options.SetOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """List a running service's alarms: those that are active, not yet acknowledged, or shelved.

    Example: wattrig alarms bench.toml
    """
    service = reach(rig, settings, sim)
    alarms = service.ask("alarms")
    count = f"{len(alarms) or 'no'} alarm{'' if len(alarms) == 1 else 's'}"
    print_answer(service, f"{service.name} has {count}", as_json, alarms=alarms)
    if not as_json:
        print_table(alarm_rows(alarms))
