"""Matplotlib's text as LaTeX."""

import re
import unicodedata

_SPELLED = {
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "\\": r"\textbackslash{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\n": " ",
}
_GREEK = {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
}
# pdfLaTeX stops at these characters, or at least in mathematics.
_SYMBOLS = {
    **{c: "\\" + (name.title() if c.isupper() else name) for c, name in _GREEK.items()},
    **{c: f"{{}}_{digit}" for digit, c in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    "−": "-",
    "≤": r"\leq",
    "≥": r"\geq",
    "≈": r"\approx",
    "≠": r"\neq",
    "∞": r"\infty",
    "→": r"\rightarrow",
    "±": r"\pm",
    "×": r"\times",
}
_SPECIAL_IN_TEXT = r"\\[%&#_$]|[%&#_${}~^\\<>|\n]"
_SPECIAL_IN_MATHEMATICS = r"(?<!\\)[%&#]"


def escape(text: str, has_mathematics: bool = True) -> str:
    """Text that LaTeX shows as Matplotlib does. What is between dollar signs is LaTeX already."""
    parts = re.split(r"(?<!\\)\$", text)
    # Matplotlib takes an odd number of dollar signs literally.
    if len(parts) % 2 == 0 or not has_mathematics:
        parts = [text]
    for index, part in enumerate(parts):
        special = _SPECIAL_IN_MATHEMATICS if index % 2 else _SPECIAL_IN_TEXT
        parts[index] = re.sub(special, lambda m: _SPELLED.get(m[0], "\\" + m[0][-1]), part)
    escaped = "$".join(parts).replace(r"\mathdefault", "")  # A command of Matplotlib's own.
    return escaped.translate({ord(c): rf"\ensuremath{{{tex}}}" for c, tex in _SYMBOLS.items()})
