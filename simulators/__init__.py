"""Physical models, plants and emulated instruments."""
