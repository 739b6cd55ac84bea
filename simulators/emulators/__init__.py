"""Plant signals to an instrument's bytes and back."""
