"""wattrig safe"""

import time
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli import options
from daq.errors import RunError

if TYPE_CHECKING:
    from daq.rig.rig import Rig

_TIME_ALLOWED = 5.0


def command(
    rig: options.RigArgument,
    release: Annotated[bool, typer.Option("--release", help="Let a running service take its outputs back.")] = False,
    sim: Annotated[bool, typer.Option("--sim", help="Tell the simulated run, and touch no hardware.")] = False,
    settings: options.SetOption = None,
) -> None:
    """Write and confirm every safe value. A running service is told to hold them until --release.

    Exits with 1 when an output cannot be confirmed.

    Example: wattrig safe bench.toml
    """
    import asyncio

    from daq.rig.load import load_devices
    from daq.runtime.control import ask
    from daq.runtime.lock import AlreadyRunning, borrowed
    from daq.runtime.once import safe_once
    from daq.runtime.safe_state import not_confirmed

    loaded = load_devices(rig, settings)
    if release:
        ask(loaded, sim or None, "stop", stopped=False)
        print("the service has its outputs back")
        return
    try:
        if sim:
            raise AlreadyRunning
        with borrowed(loaded):
            unconfirmed, how = asyncio.run(safe_once(loaded)), ""
    except AlreadyRunning:
        unconfirmed, how = _through_service(loaded, sim or None), "; the service holds them until --release"
    if unconfirmed:
        raise not_confirmed(unconfirmed)
    print(f"every output of {loaded.name} is confirmed safe{how}")


def _through_service(rig: "Rig", sim: bool | None) -> dict[str, str]:
    from daq.runtime.control import ask

    ask(rig, sim, "stop", stopped=True)
    deadline = time.monotonic() + _TIME_ALLOWED
    while True:
        status, _ = ask(rig, sim, "status")
        if status["read_only"]:
            raise RunError(f"{rig.name} is running read-only, and has the links; stop it first")
        problems = {key: status["devices"].get(key.partition(".")[0], {}).get("problem") for key in status["outputs"]}
        unconfirmed = {
            key: problems[key] or "the device does not show its safe value"
            for key, output in status["outputs"].items()
            if output["value"] is not None and (problems[key] or not output["confirmed"])
        }
        if not unconfirmed or time.monotonic() > deadline:
            return unconfirmed
        time.sleep(0.1)
