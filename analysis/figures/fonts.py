"""The fonts that a figure's text needs."""

from functools import cache

from matplotlib import font_manager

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


@cache
def _characters(path: str) -> frozenset[str]:
    try:
        font = font_manager.get_font(path)
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset(map(chr, font.get_charmap())) if font.scalable else frozenset()
