"""A fuel cell's polarisation curves."""
