"""Each tracker in real time, over Modbus TCP to the emulated converter, beside the same light in virtual time.

python -m benchmarks.mppt_live
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import daq
from daq.cli.commands.en50530 import BUILT_IN
from daq.journal.reader import JournalReader

SCENARIO, DURATION = "ramp", 80
SCORED = (20, 75)  # neither the start from open circuit nor the return to safe values


def live_efficiency(folder: Path) -> float:
    scans = list(JournalReader(folder / "pv-bench.data", "sim").scans("pv"))
    names = [channel.name for channel in scans[0].owner.channels]
    values = np.array([scan.values for scan in scans if SCORED[0] < (scan.time - scans[0].time) / 1e9 < SCORED[1]])
    return float(100 * values[:, names.index("power")].sum() / values[:, names.index("available_power")].sum())


def virtual_efficiency(tracker: str) -> float:
    result = daq.simulate("pv-bench", scenario=SCENARIO, set={"controllers.tracker.type": tracker})
    scored = (result.elapsed > SCORED[0]) & (result.elapsed < SCORED[1])
    return float(100 * result["pv.power"][scored].sum() / result["pv.available_power"][scored].sum())


def main() -> int:
    command = [sys.executable, "-m", "daq", "run", "pv-bench", "--sim", "--scenario", SCENARIO, "--for", str(DURATION)]
    with tempfile.TemporaryDirectory() as scratch:
        runs = {}
        for tracker in BUILT_IN:
            (folder := Path(scratch, tracker)).mkdir()
            arguments = [*command, "--set", f"controllers.tracker.type={tracker}"]
            runs[tracker] = subprocess.Popen(arguments, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
        errors = {tracker: run.communicate()[1].decode() for tracker, run in runs.items()}
        for tracker, run in runs.items():
            if run.returncode:
                print(tracker, "failed:", errors[tracker])
            else:
                live, virtual = live_efficiency(Path(scratch, tracker)), virtual_efficiency(tracker)
                print(f"{tracker:20} live {live:.2f} %  virtual {virtual:.2f} %  ratio {live / virtual:.4f}")
    return int(any(run.returncode for run in runs.values()))


if __name__ == "__main__":
    sys.exit(main())
