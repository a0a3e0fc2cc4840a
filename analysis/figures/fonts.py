"""Fonts that have every character of a figure's text."""

from functools import cache

from matplotlib import font_manager

# Both come with Matplotlib, so a figure looks the same on every machine. STIX is a Times, as IEEE sets.
_BUNDLED = ("STIXGeneral", "DejaVu Sans")


def font_families(text: str) -> tuple[list[str], str]:
    """The families to draw `text` with, and the characters that no installed font has."""
    families = [_BUNDLED[0]]
    lacking = {character for character in text if character.isprintable() and not character.isascii()}
    lacking -= _characters(_BUNDLED[0]) if lacking else set()
    installed = sorted({font.name for font in font_manager.fontManager.ttflist if "Last" not in font.name})
    for family in (*_BUNDLED[1:], *installed):
        if not lacking:
            break
        if found := lacking & _characters(family):
            families.append(family)
            lacking -= found
    return families, "".join(sorted(lacking))


@cache
def _characters(family: str) -> frozenset[str]:
    try:
        font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties(family=[family])))
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset(map(chr, font.get_charmap())) if font.scalable else frozenset()
