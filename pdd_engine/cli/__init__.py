"""Arguments in, exit code out. One module per command."""
