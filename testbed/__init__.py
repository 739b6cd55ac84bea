"""What the tests and the benchmarks share: real servers, stand-in devices, rigs and oracles. Not installed."""
