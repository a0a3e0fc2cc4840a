"""Whether a figure's text can be drawn, and in which fonts."""

from functools import cache

from matplotlib import font_manager
from matplotlib.mathtext import MathTextParser

# Both come with Matplotlib, so a figure looks the same on every machine. STIX is a Times, as IEEE sets.
_BUNDLED = ("STIXGeneral", "DejaVu Sans")
_NORMAL_WEIGHT = 400


def font_families(text: str) -> tuple[list[str], str]:
    """The families to draw `text` with, and the characters that no installed font has."""
    files = {
        font.name: font.fname
        for font in font_manager.fontManager.ttflist
        # Matplotlib's Last Resort font has a box for every character.
        if (font.style, font.weight) == ("normal", _NORMAL_WEIGHT) and not font.name.startswith("Last")
    }
    families = [_BUNDLED[0]]
    lacking = {character for character in text if character.isprintable() and not character.isascii()}
    for family in (*_BUNDLED, *sorted(files)):
        if lacking and family in files and (found := lacking & _characters(files[family])):
            families.append(family)
            lacking -= found
    return list(dict.fromkeys(families)), "".join(sorted(lacking))


def math_error(line: str) -> str | None:
    """Why Matplotlib cannot set this line of math text, if it cannot."""
    try:
        MathTextParser("path").parse(line, prop=font_manager.FontProperties(math_fontfamily="stix"))
    except RecursionError:
        return "it nests too deeply"
    except ValueError as error:
        # The last line has the reason, between the name of the parser's exception and a position.
        return str(error).strip().splitlines()[-1].partition(": ")[2].partition("  (at char")[0] or str(error)
    return None


@cache
def _characters(path: str) -> frozenset[str]:
    try:
        font = font_manager.get_font(path)
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset(map(chr, font.get_charmap())) if font.scalable else frozenset()
