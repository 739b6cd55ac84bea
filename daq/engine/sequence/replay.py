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
        targets: dict[str, float] = {}
        history: list[Order] = []  # of each output, since it was last at rest
        sent: dict[str, list[Order]] = {}  # to each machine since its last stop
        for step in steps:
            for order in outputs.orders(step, targets):
                device, output = _device(order.key), guard.outputs[order.key]
                if order.key not in pulses:
                    if order.target is None:
                        targets.pop(order.key, None)
                    else:
                        targets[order.key] = order.target
                    if output.is_switch or order.target in (None, output.safe):
                        history = [each for each in history if each.key != order.key]
                    history.append(order)
                elif (order.key, order.target) in stops:
                    sent[device] = []
                    history = [each for each in history if each.key not in pulses or _device(each.key) != device]
                elif order.target and device in machines:
                    sent.setdefault(device, []).append(order)
                    history.append(order)
        starts = [orders[0] for orders in sent.values() if len(orders) == 1]
        self.orders = _needed([order for order in history if order in starts or order.key not in pulses])
        self.in_doubt = [device for device, orders in sent.items() if len(orders) > 1]
        """The machines that had several pulses, of which none is known to be safe to repeat."""


def _needed(history: list[Order]) -> list[Order]:
    """Each output's last order, and those in force when it was given: a heater gets the flow that it had."""
    last = {order.key: at for at, order in enumerate(history)}
    in_force: dict[str, int] = {}
    needed: set[int] = set()
    for at, order in enumerate(history):
        in_force[order.key] = at
        if at == last[order.key]:
            needed.update(in_force.values())
    return [history[at] for at in sorted(needed)]


def _device(key: str) -> str:
    return key.partition(".")[0]
