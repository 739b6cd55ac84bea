"""Studies that run many simulations."""
