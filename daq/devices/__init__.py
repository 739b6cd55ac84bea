"""Devices that need the journal or a broker."""
