"""Components joined into systems: step(inputs, dt) -> signals."""
