"""Phrases that this package's messages share."""

import difflib
from collections.abc import Iterable


def choices_for(given: object, choices: Iterable[str]) -> str:
    """The choice that `given` may be a misspelling of, and all of them."""
    choices = list(choices)
    nearest = difflib.get_close_matches(str(given)[:200], choices, n=1)
    hint = f'Did you mean "{nearest[0]}"? ' if nearest else ""
    listed = ", ".join(f'"{choice}"' for choice in choices)
    return f"{hint}The choices are {listed}." if choices else "There is none to choose from."
