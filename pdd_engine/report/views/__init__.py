"""What people are shown of each kind of outcome: one module per kind, named after it."""
