"""Trying one scheme after another against a baseline that is kept, as `pdd serve` does."""
