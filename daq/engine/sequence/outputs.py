"""The outputs that a sequence has, and their way to the values that its steps ask for."""

import math
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from daq.core.enums import OutputState
from daq.engine.guard import Guard
from daq.engine.output import Output, Rank
from daq.engine.process_image import ProcessImage
from daq.rig.schema.sequence import StepConfig


class Order(NamedTuple):
    """One thing that a step asks of one output."""

    key: str
    target: float | None  # None hands it back
    rate: float = math.inf


class SequenceOutputs:
    """One sequence's claims. Each order is given once the one before it is confirmed; ramps move together."""

    def __init__(self, keys: Iterable[str], guard: Guard, image: ProcessImage) -> None:
        self.outputs = {key: guard.outputs[key] for key in keys}
        self.waiting_since = math.inf
        """Since when the orders in hand have lacked only the device's confirmation."""
        self._guard, self._image = guard, image
        self._waiting: deque[Order] = deque()
        self._in_hand: list[Order] = []
        self._claimed: dict[str, float] = {}
        self._stops_owed: set[str] = set()

    @property
    def in_force(self) -> bool:
        """Whether every order has been given and confirmed."""
        return not (self._waiting or self._in_hand)

    @property
    def unconfirmed(self) -> list[Output]:
        return [self.outputs[order.key] for order in self._in_hand if not self._is_confirmed(order)]

    @property
    def claimed(self) -> list[Output]:
        return [self.outputs[key] for key in self._claimed]

    @property
    def overruled(self) -> set[str]:
        """Those that an operator has taken."""
        return {key for key in self._claimed if self.outputs[key].rank is Rank.OPERATOR}

    def orders(self, step: StepConfig, before: dict[str, float] | None = None) -> list[Order]:
        """What a step, with its values worked out, asks for.

        A ramp's rate counts from its value in `before`, or else from the present one.
        """
        orders = [Order(key, None) for key in step.release if key in self.outputs]
        orders += [Order(key, float(target)) for key, target in step.set.items()]
        for key, value in step.ramp.items():
            output, target = self.outputs[key], float(value)
            distance = abs(target - (self._claimed if before is None else before).get(key, self.present(key)))
            orders.append(Order(key, target, (distance if distance > 0 else output.max - output.min) / step.over))
        return orders

    def give(self, orders: Iterable[Order]) -> None:
        self._waiting += orders
        self.move(0.0)

    def move(self, dt: float) -> None:
        """Move the ramps on, and give the next orders as far as those before them are confirmed."""
        while True:
            ramping = [order for order in self._in_hand if not self._approach(order, dt)]
            if ramping or any(not self._has_arrived(order) for order in self._in_hand):
                self.waiting_since = math.inf
                return
            self.waiting_since = min(self.waiting_since, self._image.now)
            if self.unconfirmed:
                return
            self._in_hand, self.waiting_since, dt = [], math.inf, 0.0
            if not self._waiting:
                return
            self._take_next()

    def let_go(self, *, done: bool = False) -> None:
        """Hand every output back to its controller, or to its safe value, the last taken first.

        A pulse leaves no claim to hand back: one that still waits is withdrawn, and what was started gets its stop.
        Only a sequence that is `done`, and never sends that stop itself, leaves its machine running.
        """
        for output in self.unconfirmed:
            if output.pulse and output.rank is not Rank.INTERLOCK:
                output.send(0.0)
        self._waiting.clear()
        self._in_hand, self.waiting_since = [], math.inf
        for key, output in (self.outputs if done else self._guard.outputs).items():
            if key in self._stops_owed and output.rank is Rank.SAFE:
                output.fire(Rank.SAFE, output.safe)
        self._stops_owed.clear()
        while self._claimed:
            self.outputs[self._claimed.popitem()[0]].claim(Rank.SEQUENCE, None)

    def present(self, key: str) -> float:
        output = self.outputs[key]
        return self._image.values[output.channel.slot] if math.isnan(output.value) else output.value

    def _take_next(self) -> None:
        self._in_hand = [first := self._waiting.popleft()]
        while first.rate < math.inf and self._waiting and self._waiting[0].rate < math.inf:
            if any(order.key == self._waiting[0].key for order in self._in_hand):
                break
            self._in_hand.append(self._waiting.popleft())
        output = self.outputs[first.key]
        if first.target is None:
            self._claimed.pop(first.key, None)
            output.claim(Rank.SEQUENCE, None)
        elif output.pulse:
            self._fire(output, first.target)
        elif first.key in self._claimed:  # it becomes the last taken
            self._claimed[first.key] = self._claimed.pop(first.key)

    def _approach(self, order: Order, dt: float) -> bool:
        """Claim the value that the order has reached, and say whether that is its target."""
        key, target, rate = order
        if target is None or self.outputs[key].pulse:
            return True
        value = target if rate == math.inf else self._claimed.get(key, self.present(key))
        if math.isnan(value):  # a ramp cannot begin until it is known from where
            return False
        near = value == target or abs(target - value) <= rate * dt * (1 + 1e-6)
        value = target if near else value + math.copysign(rate * dt, target - value)
        self._claimed[key], output = value, self.outputs[key]
        asked = output.claim_of(Rank.SEQUENCE)
        if asked != value and (near or asked is None or abs(value - asked) >= output.least_move):
            output.claim(Rank.SEQUENCE, value)
        return near

    def _has_arrived(self, order: Order) -> bool:
        output = self.outputs[order.key]
        return output.rank is not Rank.SEQUENCE or not output.slew or output.has_arrived

    def _is_confirmed(self, order: Order) -> bool:
        output = self.outputs[order.key]
        if output.pulse:
            return not order.target or output.state is OutputState.CONFIRMED
        if output.rank is Rank.OPERATOR:  # a point may be measured at another number, but no switch is taken on trust
            return not output.is_switch or output.value == (order.target if order.target is not None else output.safe)
        if output.rank is Rank.CONTROLLER:
            return True
        return output.has_arrived and output.state in (OutputState.CONFIRMED, OutputState.LEFT_ALONE)

    def _fire(self, output: Output, value: float) -> None:
        output.fire(Rank.SEQUENCE, value)
        if value == output.safe:
            self._stops_owed.discard(output.channel.key)
        elif value:
            self._stops_owed |= {stop.channel.key for stop in self._guard.stops_of(output.channel.owner)}
