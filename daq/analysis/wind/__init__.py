"""The wind resource."""
