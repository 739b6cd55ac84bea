"""How often a sequence's ± from scatter holds the truth, for white, held and filtered noise.

python -m benchmarks.scatter_coverage
"""

from testbed.sensor_noise import NOISES, coverage


def main() -> None:
    for scans in (10, 30, 100, 1000):
        for kind in NOISES:
            found = coverage(kind, scans, trials=500)
            shares = (
                f"{name} {100 * covered:.0f} % ({size:.2f} of the true)" for name, (covered, size) in found.items()
            )
            print(f"{scans} scans, {kind}:", ", ".join(shares), flush=True)


if __name__ == "__main__":
    main()
