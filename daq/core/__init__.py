"""What every room shares: records, errors, the clock, units and the keys of retained state."""
