"""Work that needs a network model: baseline, optimise, place, calibrate, compare, batches."""
