"""Control laws: step(inputs, dt) -> outputs, with no I/O and no clock."""
