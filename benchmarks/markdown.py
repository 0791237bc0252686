"""Tables as the docs have them."""


def table(headings, rows):
    lines = [" | ".join(map(str, row)) for row in (headings, *rows)]
    lines = [f"| {line} |" for line in lines]
    return "\n".join([lines[0], "|" + "---|" * len(headings), *lines[1:]])
