"""Control laws: step(inputs, dt) -> outputs, with no I/O and no clock. A rig file names them."""

__all__: list[str] = []
