"""A solved case as an EPANET file, and the proof that EPANET gives the same pressures."""
