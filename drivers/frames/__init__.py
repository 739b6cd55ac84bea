"""The frames of protocols that one instrument speaks, shared by its driver and its emulator. No I/O."""
