"""The solar resource."""
