"""The tables and keys of a rig file, as pydantic models."""
