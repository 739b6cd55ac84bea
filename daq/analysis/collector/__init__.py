"""A collector test: steady periods, and the efficiency curve through them."""
