"""A small rig for the tests of sequences, and its engine driven a second at a time."""

import math
from functools import partial

from daq.core.enums import OutputState
from daq.engine.engine import Engine
from daq.engine.operator import OperatorCommands
from daq.rig.load import load_rig

RIG = """
name = "oven"

[devices.io]
driver = "modbus"
link = "tcp://127.0.0.1:5020"
channels.temperature = { register = 0, unit = "°C", signal = 20 }
channels.pressure = { register = 1, unit = "bar", signal = 1 }
channels.heater = { register = 2, unit = "%", writable = true, min = 0, max = 100, safe = 0 }
channels.fan = { register = 3, unit = "%", writable = true, min = 0, max = 100, safe = 10 }
channels.vent = { register = 4, writable = true, min = 0, max = 100, safe = "hold" }
channels.lamp = { table = "coil", register = 0, type = "bool", writable = true, safe = 0 }
channels.spark = { table = "coil", register = 1, type = "bool", writable = true, safe = 0, pulse = true }

[setpoints.target]
temperature = { unit = "°C", min = 0, max = 100, safe = 20 }

[derived.oven]
error = "target.temperature - io.temperature"

[interlocks.burst]
when = "io.pressure > 5"
set = { "io.fan" = 100 }

[sequences.test]
"""


def write_rig(folder, sequence):
    path = folder / "oven.toml"
    path.write_text(RIG + sequence, encoding="utf-8")
    return path


class Oven:
    def __init__(self, folder, sequence, *, retained=None, hour=12.0, read_only=False):
        self.rig = load_rig(write_rig(folder, sequence))
        self.events, self.writes, self.now = [], [], -1.0
        self.temperature, self.pressure = 20.0, 1.0
        self.engine = Engine(
            self.rig, utc=lambda: round(self.now), on_event=self.events.append, submit=None, retained=retained,
            start_hour=hour,
        )  # fmt: skip
        for key, output in self.engine.guard.outputs.items():
            if key.startswith("io."):
                output.send = partial(self._take, output)
        self.engine.guard.longest_step = math.inf
        self.operator = OperatorCommands(self.engine, read_only=read_only)
        self.sequence = self.engine.sequences["test"]
        self.engine.start()
        self.run(2)  # the interlock sees its input, and a sequence that starts by itself enters its first step

    def _take(self, output, value):
        """Stands in for the output writer, and a device that confirms at once."""
        self.writes.append((output.channel.key, value))
        output.state = OutputState.CONFIRMED

    def run(self, seconds, temperature=None):
        for _ in range(seconds):
            self.now += 1
            reading = temperature(self.now) if temperature else self.temperature
            self.engine.image.store(self.rig.owners["io"], [reading, self.pressure, *[math.nan] * 5], self.now)
            self.engine.cycle(self.now)
        return self.sequence.state

    def tell(self, action, name="test"):
        return self.operator.sequence(name, action, "a test")

    def output(self, name):
        return self.engine.guard.outputs[f"io.{name}"].value

    def messages(self, kind):
        return [event.message for event in self.events if event.kind == kind]
