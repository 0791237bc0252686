"""What the other layers talk about: networks, outflows, valve laws, results, units, errors."""
