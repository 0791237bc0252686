"""The native engine: a Newton (global gradient) solver in numba."""
