"""One physical model per module."""
