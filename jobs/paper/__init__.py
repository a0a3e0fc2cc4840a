"""The runs, figures and table of claims behind docs/paper.md: `python -m jobs.paper --help`."""
