"""Plants that need files or expressions, and so cannot live in simulators."""
