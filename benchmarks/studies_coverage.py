"""How often `fit` finds the truth within 1.96 of its standard deviations: python -m benchmarks.studies_coverage"""

import tempfile
from pathlib import Path

import numpy as np

from testbed.oven import OVEN, TRUTH, errors_in_stds

TRIALS = 100

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        (rig := Path(folder, "oven.toml")).write_text(OVEN)
        for label, memory in (("white noise", 0.0), ("noise with a memory of 5 s", 0.82)):
            errors = np.array([errors_in_stds(rig, seed, memory) for seed in range(TRIALS)])
            for key, own in zip(TRUTH, errors.T, strict=True):
                print(
                    f"{label}: {key}: {np.sum(np.abs(own) < 1.96)} of {TRIALS}; RMS {np.sqrt(np.mean(own**2)):.2f} std"
                )
