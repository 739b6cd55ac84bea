"""Emulators behind a link that takes calls. Only this process can reach them."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any

from drivers.driver import Settings
from drivers.errors import DeviceError
from drivers.links.calls import CallLink
from simulators.device_model import DeviceModel


@asynccontextmanager
async def serve(link: CallLink[Any], nodes: Sequence[DeviceModel], at: str | None) -> AsyncIterator[str]:
    """The link never goes back to the hardware: afterwards it is offline."""
    serving = True

    async def stand_in(settings: Settings | None, operation: str, *arguments: Any) -> Any:
        if not serving:
            raise OSError("its emulator has stopped")
        if settings is None:
            return None
        node = next(node for node in nodes if node.emulator.driver.settings == settings)
        return await perform(node, operation, *arguments)

    link.stand_in = stand_in
    try:
        yield "emulated"
    finally:
        serving = False


async def perform(node: DeviceModel, operation: str, *arguments: Any) -> Any:
    """Call the emulator's method, as far as its fault allows."""
    fault = node.fault
    if node.deaf:
        await asyncio.Event().wait()
    node.heard_at = asyncio.get_running_loop().time()
    if node.busy:
        raise DeviceError("busy", "the device is busy")
    result = getattr(node.emulator, operation)(*arguments)
    if fault and fault.kind == "late":
        await asyncio.sleep(fault.delay)
    if fault and fault.kind in ("partial", "corrupt", "echo"):
        raise DeviceError("corrupt", "the reply was spoilt")
    return result
