def print_table(header, rows):
    """As Markdown, for docs/performance.md."""
    for cells in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, cells)), "|", flush=True)
    print()
