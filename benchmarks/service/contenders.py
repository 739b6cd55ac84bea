"""The command line of each contender, for the same instruments, broker and database."""

import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

from benchmarks.service.devices import LOOP_UNIT, REGISTERS

HERE = Path(__file__).parent
_LOOP = """
[devices.loop]
driver = "modbus"
link = "tcp://127.0.0.1:{port}"
address = {unit}
period = "10ms"
max_age = "1s"
channels.level = {{ register = 0 }}
channels.level_ref = {{ register = 1, writable = true, min = 0, max = 1000, safe = 0 }}
[controllers.follow]
type = "{law}:Follow"
inputs.level = "loop.level"
outputs.level = "loop.level_ref"
"""
_COLLECTD = """
Hostname "bench"
FQDNLookup false
BaseDir "{folder}"
Interval 0.1
WriteThreads 1
LoadPlugin modbus
LoadPlugin mqtt
LoadPlugin write_influxdb_udp
<Plugin modbus>
{data}{hosts}
</Plugin>
<Plugin mqtt>
  <Publish "out">
    Host "127.0.0.1"
    Port {broker}
    QoS 0
  </Publish>
</Plugin>
<Plugin write_influxdb_udp>
  Server "127.0.0.1" "{udp}"
  MaxPacketSize 60000
</Plugin>
"""
_COLLECTD_DATA = """
<Data "c{at}">
  RegisterBase {at}
  RegisterType Uint16
  RegisterCmd ReadHolding
  Type gauge
  Instance "c{at}"
  Scale 0.01
</Data>
"""
_COLLECTD_HOST = """
<Host "d{port}">
  Address "127.0.0.1"
  Port "{port}"
  <Slave 1>
    {collect}
  </Slave>
</Host>
"""


@dataclass
class Contenders:
    folder: Path
    broker: int
    database: str
    udp: int

    def wattrig(self, ports: list[int], loop: int | None = None) -> list[str]:
        """Each run starts with an empty journal."""
        shutil.rmtree(self.folder / "bench.data", ignore_errors=True)
        text = f'name = "bench"\nmqtt.url = "mqtt://127.0.0.1:{self.broker}"\n'
        text += f'influxdb = {{ url = "{self.database}", database = "lab" }}\n'
        for number, port in enumerate(ports):
            text += f'[devices.d{number}]\ndriver = "modbus"\nlink = "tcp://127.0.0.1:{port}"\nperiod = "100ms"\n'
            text += "".join(f"channels.c{at} = {{ register = {at}, scale = 0.01 }}\n" for at in range(REGISTERS))
        if loop:
            text += _LOOP.format(port=loop, unit=LOOP_UNIT, law=HERE / "probe.py")
        (self.folder / "bench.toml").write_text(text)
        program = [str(HERE / "probe.py")] if loop else ["-m", "daq"]
        return [sys.executable, *program, "run", str(self.folder / "bench.toml")]

    def bare(self, *arguments: object) -> list[str]:
        return [sys.executable, str(HERE / "bare.py"), *map(str, arguments)]

    def bare_logger(self, ports: list[int]) -> list[str]:
        return self.bare("log", self.broker, self.database, *ports)

    def collectd(self, ports: list[int]) -> list[str] | None:
        """Whatever its settings, it reads one value a request and publishes one a message."""
        if (program := shutil.which("collectd", path="/usr/sbin:/usr/bin")) is None:
            return None
        data = "".join(_COLLECTD_DATA.format(at=at) for at in range(REGISTERS))
        collect = "".join(f'Collect "c{at}"\n' for at in range(REGISTERS))
        hosts = "".join(_COLLECTD_HOST.format(port=port, collect=collect) for port in ports)
        (self.folder / "collectd.conf").write_text(_COLLECTD.format(data=data, hosts=hosts, **vars(self)))
        return [program, "-f", "-C", str(self.folder / "collectd.conf")]
