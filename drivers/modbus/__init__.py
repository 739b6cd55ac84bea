"""Modbus: framing, register codecs and block reads."""
