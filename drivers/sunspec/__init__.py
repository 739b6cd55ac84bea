"""SunSpec: its models, their discovery, and our names for their points."""
