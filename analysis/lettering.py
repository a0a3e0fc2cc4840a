"""Text in a figure, which is either literal, as a scheme's name, or math text, as its label."""

import re
import textwrap
from collections.abc import Iterable
from typing import Any, NamedTuple

from analysis.matplotlib_loading import load_matplotlib

# A word, with any mathematics in it, whose spaces are no place for a break.
_WORD = re.compile(r"(?:\\\$|\$(?:\\\$|[^$])*\$|\S)+")


class Lettering(NamedTuple):
    text: str
    is_math: bool = False

    @classmethod
    def join(cls, pieces: Iterable["Lettering"], separator: str = ", ") -> "Lettering":
        pieces = [piece for piece in pieces if piece.text]
        is_math = any(piece.is_math for piece in pieces)
        return cls(separator.join(piece.as_math if is_math else piece.text for piece in pieces), is_math)

    @property
    def as_math(self) -> str:
        return self.text if self.is_math else self.text.replace("$", r"\$")

    @property
    def properties(self) -> dict[str, Any]:
        """For Matplotlib's text. Under the literal ones, dollar signs and underscores stay what they are."""
        return {"linespacing": 1.1, "parse_math": self.is_math} | ({} if self.is_math else {"usetex": False})

    @property
    def length(self) -> int:
        """About how many characters a reader sees."""
        seen = re.sub(r"\\(?:math|text)\w*|[${}_^]", "", self.text) if self.is_math else self.text
        return len(re.sub(r"\\[A-Za-z]+", "x", seen) if self.is_math else seen)

    def wrapped(self, width: int) -> "Lettering":
        paragraphs = (self._replace(text=text)._lines(width) for text in self.text.split("\n"))
        return self._replace(text="\n".join(line for lines in paragraphs for line in lines))

    def _lines(self, width: int) -> list[str]:
        if self.length <= width:
            return [self.text]
        if not self.is_math:
            return textwrap.wrap(self.text, width, break_on_hyphens=False)
        lines: list[str] = []
        for word in _WORD.findall(self.text):
            if lines and Lettering(f"{lines[-1]} {word}", True).length <= width:
                lines[-1] += f" {word}"
            else:
                lines.append(word)
        return lines


def math_error(line: str) -> str | None:
    """Why Matplotlib cannot set this line of math text, if it cannot."""
    load_matplotlib()
    from matplotlib.font_manager import FontProperties
    from matplotlib.mathtext import MathTextParser

    try:
        MathTextParser("path").parse(line, prop=FontProperties(math_fontfamily="stix"))
    except RecursionError:
        return "it nests too deeply"
    except ValueError as error:
        # The last line has the reason, between the name of the parser's exception and a position.
        return str(error).strip().splitlines()[-1].partition(": ")[2].partition("  (at char")[0] or str(error)
    return None
