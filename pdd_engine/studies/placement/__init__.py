"""Where new valves pay most."""
