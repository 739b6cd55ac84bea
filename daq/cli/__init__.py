"""The `wattrig` command."""
