def print_table(header, rows):
    """As Markdown, to paste into the docs."""
    for cells in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, cells)), "|", flush=True)
    print()
