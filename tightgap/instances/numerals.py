"""Numbers as people type them: either decimal mark, thousands separators and currency signs.

`1,234` could be two different numbers. It is read only if other cells show the decimal mark.
"""

import re
from collections.abc import Collection
from typing import Any

from tightgap.core.errors import quoted

# Spaces that typesetting puts between thousands, and the typographic twins of what numbers hold.
FIXED_SPACES = "\u00a0\u202f\u2009"
PLAIN = str.maketrans(
    dict.fromkeys(FIXED_SPACES, " ")
    | {"\u2019": "'", "\u2212": "-", "\uff0d": "-", "\uff0e": "."}
    | {chr(0xFF10 + digit): str(digit) for digit in range(10)}
)

_CURRENCY = r"(?:[$€£¥₹₺]|R\$|US\$|EUR|USD|GBP|CHF|BRL)"
_SHAPE = re.compile(
    rf"([+-]?)\s*{_CURRENCY}?\s*([+-]?)([0-9.,][0-9.,' ]*?)([eE][+-]?[0-9]+)?\s*{_CURRENCY}?",
    re.IGNORECASE,
)
_MISSING = re.compile(r"nan|-?inf(inity)?|n/?a|null|none|[-?]|#[A-Z/0]{3,}[!?]?", re.IGNORECASE)
_BY_MARK = {
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}([{other}' ])[0-9]{{3}}(?:\1[0-9]{{3}})*)(?:[{mark}][0-9]*)?"
    )
    for mark, other in (".,", ",.")
}


class NumeralError(Exception):
    def __init__(self, text: str, cause: str) -> None:
        super().__init__(f"{quoted(text)} {cause}" if text else "the cell is blank")
        self.text = text


def parse_all(texts: Collection[str], mark: str | None, point_is_usual: bool) -> dict[str, float]:
    """The value of each text. Without `mark`, the texts that allow only one reading decide it."""
    options = {text: _readings(text) for text in texts}
    witness = next((text for text, found in options.items() if len(found) == 1), None)
    if mark is None and witness is not None:
        (mark,) = options[witness]
    values = {}
    for text, found in options.items():
        if not found:
            raise NumeralError(text, "is not a number")
        if mark is not None and mark not in found:
            like = "" if witness in (None, text) else f", as {quoted(witness)} has"
            raise NumeralError(text, f"does not have the decimal mark {mark!r}{like}")
        if mark is None and found["."] != found[","] and ("," in text or not point_is_usual):
            meanings = " or ".join(f"{value:.15g}" for value in sorted(found.values()))
            raise NumeralError(text, f"could be {meanings}; set decimal_mark to point or comma")
        values[text] = found[mark or "."]
    return values


def is_number(text: str) -> bool:
    """Whether the text is a number under either decimal mark."""
    return bool(_readings(text.strip()))


def is_missing(text: str) -> bool:
    """Whether the text is what programs put in place of a number, like `NaN` or `#DIV/0!`."""
    return bool(_MISSING.fullmatch(text.strip()))


def from_cell(value: Any) -> str:
    """A spreadsheet's cell as text. A true number gets a spelling with only one reading."""
    if isinstance(value, float):
        text = f"{value:.15g}"
        return text + "0" if re.fullmatch(r"-?\d+\.\d{3}", text) else text
    return "" if value is None else str(value)


def _readings(text: str) -> dict[str, float]:
    """The text's value under each decimal mark that fits it."""
    if text.startswith("(") and text.endswith(")"):  # An accountant's minus.
        text = "-" + text[1:-1].strip()
    shape = _SHAPE.fullmatch(text.translate(PLAIN)) if len(text) < 400 else None
    if not shape or (shape[1] and shape[2]) or not re.search("[0-9]", shape[3]):
        return {}
    sign, digits, exponent = shape[1] + shape[2], shape[3], shape[4] or ""
    return {
        mark: float(sign + re.sub(f"[^0-9{mark}]", "", digits).replace(",", ".") + exponent)
        for mark, pattern in _BY_MARK.items()
        if pattern.fullmatch(digits)
    }
