"""wattrig safe"""

import time
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from daq.cli import options
from daq.cli.terminal import print_outcome
from daq.errors import InputError, RunError

if TYPE_CHECKING:
    from daq.rig.rig import Rig

_TIME_ALLOWED = 5.0
_LONGEST_QUEUE = 30.0
_HELD = "; the service holds them until --release"


def command(
    rig: options.RigArgument,
    release: Annotated[bool, typer.Option("--release", help="Let a running service take its outputs back.")] = False,
    sim: Annotated[bool, typer.Option("--sim", help="Tell the simulated run, and touch no hardware.")] = False,
    settings: options.SetOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Write and confirm every safe value. A running service is told to hold them until --release.

    Exits with 1 when an output cannot be confirmed.

    Example: wattrig safe bench.toml
    """
    from daq.rig.load import load_devices
    from daq.runtime.control import ask
    from daq.runtime.safe_state import not_confirmed

    loaded = load_devices(rig, settings)
    if release:
        ask(loaded, sim or None, "stop", stopped=False)
        print_outcome("the service has its outputs back", as_json, held=False)
        return
    unconfirmed, how = (_through_service(loaded, True), _HELD) if sim else _by_any_way(loaded)
    if unconfirmed:
        raise not_confirmed(unconfirmed)
    print_outcome(f"every output of {loaded.name} is confirmed safe{how}", as_json, safe=True, held=bool(how))


def _by_any_way(rig: "Rig") -> tuple[dict[str, str], str]:
    """Directly or through the service. A `read`, or a service that is starting or stopping, is waited for."""
    import asyncio

    from daq.runtime.control import NotRunning
    from daq.runtime.lock import AlreadyRunning, borrowed
    from daq.runtime.once import safe_once

    deadline = time.monotonic() + _LONGEST_QUEUE
    while time.monotonic() < deadline:
        with suppress(AlreadyRunning), borrowed(rig):
            return asyncio.run(safe_once(rig)), ""
        with suppress(NotRunning, InputError):
            return _through_service(rig, None), _HELD
        time.sleep(0.2)
    raise RunError(f"nothing was written: another process has the links of {rig.name}, and does not answer")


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
            key: problems[key] or output["refused"] or "the device does not show its safe value"
            for key, output in status["outputs"].items()
            if output["value"] is not None and (problems[key] or not output["confirmed"])
        }
        if not unconfirmed or time.monotonic() > deadline:
            return unconfirmed
        time.sleep(0.1)
