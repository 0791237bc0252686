"""The simplified methods, fed from virtual loggers and held against the full simulation."""
