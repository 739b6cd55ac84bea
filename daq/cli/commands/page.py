"""wattrig page"""

from daq.cli import options
from daq.cli.service import reach
from daq.cli.terminal import print_json
from daq.core.errors import RunError


def command(
    rig: options.RigArgument,
    sim: options.ServiceOption = False,
    settings: options.SetOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Print the link to a running service's page. It holds the token, so whoever has it can operate the rig.

    Example: wattrig page bench.toml
    """
    from daq.rig.load import load_rig
    from daq.web.tokens import link, token_in_use

    loaded = load_rig(rig, settings)
    service = reach(rig, settings, sim)
    status, source = service.ask("status"), service.source
    if "page" not in status["addresses"]:
        raise RunError(f"{loaded.name} is running without its page; add [web] to the rig file, or run it with --page")
    address, token = status["addresses"]["page"], token_in_use(loaded, status["addresses"]["token"].removeprefix("in "))
    if as_json:
        print_json({"link": link(address, token), "address": address, "token": token, "source": source})
    else:
        print(link(address, token))
