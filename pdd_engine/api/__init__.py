"""One Python function per command. Each returns a `Study`, and writes it if given `out`."""
