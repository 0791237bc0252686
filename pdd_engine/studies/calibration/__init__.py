"""Fitting leakage and consumption to measurements, and saying how sure the result is."""
