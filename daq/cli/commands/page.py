"""wattrig page"""

from daq.cli import options
from daq.errors import RunError


def command(rig: options.RigArgument, sim: options.ServiceOption = False, settings: options.SetOption = None) -> None:
    """Print the link to a running service's page. It holds the token, so whoever has it can operate the rig.

    Example: wattrig page bench.toml
    """
    from daq.rig.load import load_rig
    from daq.rig.web import WebConfig
    from daq.runtime.control import ask
    from daq.web.tokens import link, token_of

    loaded = load_rig(rig, settings)
    status, _ = ask(loaded, sim or None, "status")
    if "page" not in status["addresses"]:
        raise RunError(f"{loaded.name} is running without its page; add [web] to the rig file, or run it with --page")
    print(link(status["addresses"]["page"], token_of(loaded, loaded.config.web or WebConfig())))
