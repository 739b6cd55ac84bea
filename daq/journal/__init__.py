"""The local record, and forwarding from it."""
