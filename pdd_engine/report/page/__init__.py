"""report.html, and its short form for notebooks."""
