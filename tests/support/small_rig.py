"""A meter, a thermometer and a heater, with a user's own controller: enough to try every rule of the engine."""

import math

from daq.engine.engine import Engine
from daq.engine.operator import OperatorCommands
from daq.rig.load import load_rig

RIG = """
name = "small"

[devices.meter]
driver = "modbus"
link = "tcp://127.0.0.1:1"
channels.power = { table = "input", register = 0, type = "i16", unit = "W" }

[devices.probe]
driver = "modbus"
link = "tcp://127.0.0.1:2"
channels.temperature = { table = "input", register = 0, type = "i16", unit = "°C" }

[devices.heater]
driver = "modbus"
link = "tcp://127.0.0.1:3"
channels.power_ref = { register = 0, unit = "kW", scale = 0.001, writable = true, min = 0, max = 4, safe = 0 }
channels.enable = { table = "coil", register = 0, writable = true, safe = 0 }

[controllers.divert]
type = "laws.py:Divert"
inputs = { grid = "meter.power", temperature = "probe.temperature" }
outputs = { power_ref = "heater.power_ref", enable = "heater.enable" }
"""

LAWS = '''
from dataclasses import dataclass, field
from typing import Annotated, Any


@dataclass
class Inputs:
    grid: Annotated[float, "W"]
    temperature: Annotated[float, "°C"]
    plan: Any = field(default=None, metadata={"job": True})


@dataclass
class Outputs:
    power_ref: Annotated[float, "W"]
    enable: bool = True
    dt: Annotated[float, "s"] = 0.0
    planned: float = 0.0
    plan: Any = field(default=None, metadata={"job": True})


@dataclass
class Divert:
    """Turns export into heat. At 66 °C it raises, at 67 °C it gives NaN, and at 68 °C it hangs."""

    gain: Annotated[float, ""] = 1.0
    reserve: Annotated[float, "W"] = 0.0
    plans: bool = False

    def resume(self, outputs):
        self.power, self.planned = outputs.power_ref, 0.0

    def step(self, inputs: Inputs, dt: float) -> Outputs:
        if inputs.temperature == 66:
            raise ZeroDivisionError("too warm to think")
        while inputs.temperature == 68:
            try:
                sum(range(100_000))
            except Exception:
                pass
        if inputs.temperature == 69:
            raise SystemExit("too hot")
        self.power -= self.gain * (inputs.grid + self.reserve)
        self.planned += inputs.plan or 0
        power = float("nan") if inputs.temperature == 67 else self.power
        return Outputs(power, True, dt, self.planned, (lambda: 1) if self.plans else None)
'''


def write_rig(folder, extra="", text=RIG):
    (folder / "laws.py").write_text(LAWS)
    (folder / "small.toml").write_text(text + extra)
    return folder / "small.toml"


class SmallRig:
    """The engine, fed by hand. `sent` is what each output was last told."""

    def __init__(self, folder, extra="", retained=None, **overrides):
        self.rig = load_rig(write_rig(folder, extra), {key.replace("__", "."): v for key, v in overrides.items()})
        self.events, self.scans, self.sent, self.writes = [], [], {}, []
        self.engine = Engine(
            self.rig,
            utc=lambda: 0,
            on_event=self.events.append,
            on_scan=self.scans.append,
            submit=None,
            retained=retained,
        )
        self.engine.guard.longest_step = math.inf
        self.operator = OperatorCommands(self.engine)
        for key, output in self.engine.guard.outputs.items():
            if output.channel.owner in self.rig.devices:
                output.send = lambda value, key=key: (self.sent.update({key: value}), self.writes.append((key, value)))
        self.operator.start()

    def at(self, now, **values):
        """Scan these one-channel devices, where None is a missing value, and run a cycle."""
        for name, value in values.items():
            self.engine.image.store(self.rig.owners[name], [math.nan if value is None else float(value)], now)
        self.engine.cycle(now, round(now * 1e9))
        return self

    def __getitem__(self, key):
        return self.engine.image.values[self.rig.channels[key].slot]

    @property
    def heater(self):
        return self.sent["heater.power_ref"], self.sent["heater.enable"]

    def kinds(self):
        return [event.kind for event in self.events]
