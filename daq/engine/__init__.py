"""The cycle, with no I/O: derive, interlock, control, guard."""
