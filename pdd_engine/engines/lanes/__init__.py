"""Several cases of one network, solved side by side with vector instructions."""
