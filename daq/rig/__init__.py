"""The rig file: schema, units, expressions and wiring checks."""
