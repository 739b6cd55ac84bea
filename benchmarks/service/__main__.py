"""The running service beside its peers, in alternation: python -m benchmarks.service [cpu] [loop] [start]"""

import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.service.contenders import Contenders
from benchmarks.service.devices import Devices, Tally, devices
from benchmarks.targets import at_most, beside, ratio_of
from daq.journal.reader import JournalReader
from testbed.servers import Influxd, Mosquitto, free_port

ROUNDS = int(os.environ.get("ROUNDS", 3))
WARM_UP, WINDOW = 4.0, 12.0
PACKING_WINDOW = 100.0  # the journal packs these scans every 100 s, which a fair window must hold once
IMPORTS = "import pymodbus.client, aiomqtt, aiohttp, time; from pydantic import BaseModel; print(time.monotonic())"


@contextmanager
def running(command: list[str], instruments: Devices, *, one_core: bool = False) -> Iterator[subprocess.Popen[str]]:
    """From when it has been polling for a while."""
    instruments.tally()
    pin = (lambda: os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])) if one_core else None
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, preexec_fn=pin
    ) as process:
        try:
            first_read(process, instruments)
            time.sleep(WARM_UP)
            instruments.tally()
            yield process
        finally:
            process.terminate()


def first_read(process: subprocess.Popen[str], instruments: Devices) -> float:
    while (moment := instruments.tally().first_read) is None:
        if process.poll() is not None:
            sys.exit(f"{process.args} ended: {process.communicate()[0]}")
        time.sleep(0.02)
    return moment


def cpu_time(process: subprocess.Popen[str]) -> float:
    return sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{process.pid}/task").glob("*/schedstat")) / 1e9


def peak_memory(process: subprocess.Popen[str]) -> float:
    return int(re.findall(r"VmHWM:\s+(\d+)", Path(f"/proc/{process.pid}/status").read_text())[0]) * 1024 / 1e6


def window(process: subprocess.Popen[str], instruments: Devices, seconds: float = WINDOW) -> tuple[float, Tally]:
    before = cpu_time(process)
    time.sleep(seconds)
    return cpu_time(process) - before, instruments.tally()


def last_health(folder: Path, name: str) -> float:
    *_, scan = JournalReader(folder / "bench.data", "real").scans("health")
    return scan.values[[channel.name for channel in scan.owner.channels].index(name)]


def cpu(contenders: Contenders, instruments: Devices) -> None:
    few, many = instruments.ports[:5], instruments.ports[:50]
    makers = {
        "Wattrig, 500": lambda: contenders.wattrig(few),
        "the bare script": lambda: contenders.bare_logger(few),
        "collectd": lambda: contenders.collectd(few),
        "Wattrig, 5,000": lambda: contenders.wattrig(many),
    }
    costs, notes, memory, missed = defaultdict(list), defaultdict(list), defaultdict(float), defaultdict(float)
    peers = ["collectd", "the bare script"]
    for _ in range(ROUNDS):
        for name in [*peers, "Wattrig, 500", *reversed(peers), "Wattrig, 5,000"]:
            if command := makers[name]():
                with running(command, instruments, one_core=name.endswith("5,000")) as process:
                    length = PACKING_WINDOW if "Wattrig" in name else WINDOW
                    seconds, tally = window(process, instruments, length)
                    costs[name].append(seconds / tally.values * 1e6)
                    memory[name] = max(memory[name], peak := peak_memory(process))
                    notes[name].append(f"{tally.values / length:.0f} values/s, {peak:.0f} MB")
                if "Wattrig" in name:
                    missed[name] += last_health(contenders.folder, "overruns")
    for name in notes:
        print(f"       {name}: {'; '.join(notes[name])}")
    ours, form = costs["Wattrig, 500"], "{:.2f} ms a 1000 values"
    for peer, target in zip(peers, (0.2, 1), strict=True):
        if each := costs[peer]:
            around = map(statistics.mean, zip(each[::2], each[1::2], strict=True))
            at_most(target, f"CPU a value, over {peer}", *ratio_of(list(zip(ours, around, strict=True)), form))
        else:
            print(f"       {peer} is not installed")
    pairs = list(zip(costs["Wattrig, 5,000"], ours, strict=True))
    at_most(1.2, "CPU a value at 5,000 channels, over that at 500", *ratio_of(pairs, form))
    at_most(0, "scans missed on one core at 5,000 channels", missed["Wattrig, 5,000"])
    at_most(100, "peak memory in MB", max(memory["Wattrig, 500"], memory["Wattrig, 5,000"]))


def loop(contenders: Contenders, instruments: Devices) -> None:
    samples, overruns = defaultdict(list), []
    for _ in range(ROUNDS):
        with running(contenders.wattrig(instruments.ports[:5], instruments.ports[50]), instruments) as process:
            samples["latency", "ours"] += window(process, instruments)[1].latencies
            process.terminate()
            samples["lateness", "ours"] += json.loads(process.communicate()[0].splitlines()[-1])[round(100 * WARM_UP) :]
        overruns.append(round(last_health(contenders.folder, "overruns")))
        with running(contenders.bare("loop", instruments.ports[50]), instruments) as process:
            samples["latency", "bare"] += window(process, instruments)[1].latencies
        samples["lateness", "bare"] += json.loads(subprocess.check_output(contenders.bare("timer", WINDOW)))
    for name, target in (("lateness", 2), ("latency", 1.5)):
        ours, bare = (statistics.quantiles([1e3 * x for x in samples[name, who]], n=100) for who in ("ours", "bare"))
        detail = f"median {ours[49]:.3f} ms beside {bare[49]:.3f}, p99 {ours[98]:.2f} beside {bare[98]:.2f}"
        at_most(target, f"a 100 Hz loop's {name}, over a bare one's", ours[49] / bare[49], detail)
    print(f"       its overruns in each run of {WARM_UP + WINDOW:.0f} s: {overruns}")


def start(contenders: Contenders, instruments: Devices) -> None:
    def wattrig() -> float:
        command = contenders.wattrig(instruments.ports[:5])
        instruments.tally()
        began = time.monotonic()
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, text=True) as process:
            taken = first_read(process, instruments) - began
            process.terminate()
        return taken

    def imports() -> float:
        began = time.monotonic()
        return float(subprocess.check_output([sys.executable, "-c", IMPORTS])) - began

    pairs = beside(wattrig, imports, rounds=3 * ROUNDS)
    at_most(2, "the start to the first scan, over the imports", *ratio_of(pairs, "{:.2f} s"))


def main(names: list[str]) -> None:
    with tempfile.TemporaryDirectory() as temporary, devices(51) as instruments:
        folder, udp = Path(temporary), free_port()
        listener = f'[[udp]]\nenabled = true\nbind-address = "127.0.0.1:{udp}"\ndatabase = "lab"'
        with Mosquitto(folder) as broker, Influxd(folder, listener) as database:
            database.query("CREATE DATABASE lab")
            for measure in (cpu, loop, start):
                if measure.__name__ in names or not names:
                    measure(Contenders(folder, broker.port, database.url, udp), instruments)


if __name__ == "__main__":
    main(sys.argv[1:])
