"""One driver per module, named for it."""
