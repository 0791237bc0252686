"""What is drawn for each kind of outcome: one module per kind, and the parts that they share.

Figures are plain dicts in plotly's schema, because importing plotly would slow every command.
"""
