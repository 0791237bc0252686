"""The epanet engine: the same cases, solved by EPANET 2.3."""
