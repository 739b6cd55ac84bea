"""The companion that sends a run's alarms to the receivers of `[notify]`."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

from daq.core.errors import InputError
from daq.devices import safe_state
from daq.engine.alarms.alarm_list import Alarm, Change
from daq.service.run_mode import but_real
from daq.service.service import Service
from daq.sinks.notify.courier import Courier
from daq.sinks.notify.outbox import Outbox
from daq.sinks.notify.receiver import Receiver

_TIME_TO_FINISH = 10.0


@asynccontextmanager
async def notifying(service: Service) -> AsyncIterator[None]:
    """A rehearsal, which is a simulated run with no real device, sends no heartbeat and needs no URL."""
    rig, engine, clock = service.rig, service.engine, asyncio.get_running_loop().time
    hardware, rehearsal = service.run_mode.hardware, service.run_mode.rehearsal
    sender = f"{rig.name} (SIMULATED{but_real(hardware)})" if service.source == "sim" else rig.name

    def note(outbox: Outbox, name: str, alarm: Alarm, change: Change) -> None:
        outbox.note(name, alarm, change, clock())

    couriers, tasks = [], []
    for receiver in _receivers(service, rehearsal):
        outbox = Outbox(receiver.name, receiver.config, service.alarms, engine.retained, clock())
        service.alarms.listeners.append(partial(note, outbox))
        couriers.append(courier := Courier(receiver.name, sender, outbox, receiver.send, engine.report))
        tasks.append(service.spawn(courier.deliver()))
        if receiver.config.heartbeat and rehearsal:
            engine.report("notice", f"notify.{receiver.name}", "a simulated run sends no heartbeat")
        elif receiver.config.heartbeat:
            tasks.append(service.spawn(courier.beat(receiver.config.heartbeat, partial(_state, service))))
    try:
        yield
    finally:
        for courier in couriers:
            courier.finish()
        await safe_state.finish(tasks, _TIME_TO_FINISH)


def _receivers(service: Service, rehearsal: bool) -> list[Receiver]:
    receivers = []
    for name, config in service.rig.config.notify.items():
        try:
            receivers.append(Receiver(name, config, service.rig.folder))
        except InputError as error:
            if not rehearsal:
                raise
            service.engine.report(
                "notice", f"notify.{name}", f"this simulated run sends it nothing: {error}", "warning"
            )
    return receivers


def _state(service: Service) -> str:
    alarms = service.alarms.standing.values()
    active, unheeded = sum(alarm.active for alarm in alarms), sum(not alarm.acknowledged for alarm in alarms)
    return f"has run for {service.now / 3600:.1f} h. Alarms: {active} active, {unheeded} not acknowledged."
