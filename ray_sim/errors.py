"""The two errors that a command ends with, and the phrases that their messages share."""

import difflib
from collections.abc import Iterable


class InputError(Exception):
    """Something that the user typed or brought cannot be used. The message names the place and the fix."""


class RunError(Exception):
    """The run could not go on, through no fault of its input. The rows stored so far stay valid."""


def listing(choices: Iterable[object], most: int = 24) -> str:
    """The choices with commas between them, cut short if there are many."""
    texts = [shorten(str(choice)) for choice in choices]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def shorten(text: str, most: int = 100) -> str:
    """Users' text, safe to quote on one line of a terminal."""
    cut = text if len(text) <= most else text[: most - 3] + "..."
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in cut)


def nearest(name: str, choices: Iterable[str]) -> str | None:
    """The choice that `name` is most likely a misspelling of."""
    by_folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(name.casefold()[:200], by_folded, n=1)
    return by_folded[close[0]] if close else None


def suggest(name: str, choices: Iterable[str]) -> str:
    """A sentence or two with the nearest choice, if one is near, and all of them."""
    choices = list(choices)
    guess = nearest(name, choices)
    return (f"Did you mean {guess}? " if guess else "") + f"The choices are: {listing(choices) or 'none'}."
