"""Extended-period simulation, by the native engine or by EPANET, behind one interface."""
