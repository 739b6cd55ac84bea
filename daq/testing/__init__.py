"""For users' own tests: the pytest plugin, and the example that `wattrig init` writes."""
