"""What numba is taught, so that one source compiles quickly, for one case and for lanes."""
