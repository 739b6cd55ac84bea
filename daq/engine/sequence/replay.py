"""What puts a rig back as a sequence's earlier steps had left it."""

from collections.abc import Iterable

from daq.engine.guard import Guard
from daq.engine.sequence.outputs import Order, SequenceOutputs
from daq.rig.rig import Rig
from daq.rig.schema.sequence import StepConfig


class Replay:
    """The last order for each output, in the steps' order, and the pulse that starts each machine again.

    A machine is a device that has a stop: a pulse's safe value, or one that an interlock sends. Other pulses, such as
    a dose or a spark, are never repeated.
    """

    def __init__(self, steps: Iterable[StepConfig], outputs: SequenceOutputs, guard: Guard, rig: Rig) -> None:
        stops = {(key, output.safe) for key, output in guard.outputs.items() if output.pulse and abs(output.safe) > 0}
        forced = (pair for interlock in rig.config.interlocks.values() for pair in interlock.set.items())
        own = {_device(key) for key, _ in stops}
        pulses = {key for key, output in guard.outputs.items() if output.pulse}
        stops |= {(key, value) for key, value in forced if value and key in pulses and _device(key) not in own}
        machines = {_device(key) for key, _ in stops}
        last: dict[str, Order] = {}
        sent: dict[str, list[Order]] = {}  # to each machine since its last stop
        for step in steps:
            targets = {key: order.target for key, order in last.items() if order.target is not None}
            for order in outputs.orders(step, targets):
                device = _device(order.key)
                if order.key not in pulses:
                    last.pop(order.key, None)
                    last[order.key] = order
                elif (order.key, order.target) in stops:
                    sent[device] = []
                elif order.target and device in machines:
                    sent.setdefault(device, []).append(order)
                    last.pop(order.key, None)
                    last[order.key] = order
        starts = [orders[0] for orders in sent.values() if len(orders) == 1]
        self.orders = [order for order in last.values() if order in starts or order.key not in pulses]
        self.in_doubt = [device for device, orders in sent.items() if len(orders) > 1]
        """The machines that had several pulses, of which none is known to be safe to repeat."""


def _device(key: str) -> str:
    return key.partition(".")[0]
