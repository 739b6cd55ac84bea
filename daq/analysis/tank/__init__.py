"""A standing tank's heat loss."""
