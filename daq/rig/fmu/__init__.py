"""A co-simulation FMU as a plant or a controller."""
