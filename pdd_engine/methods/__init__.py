"""Published formulas that need no network model, as pure functions."""
