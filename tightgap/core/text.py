"""Showing numbers and the user's names as plain, harmless text."""


def printable(text: str) -> str:
    """`text` on one line, with terminal control codes spelt out."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def show_number(value: float | None) -> str:
    return "-" if value is None else f"{value:.12g}"


def show_percent(fraction: float | None) -> str:
    return "-" if fraction is None else f"{100 * fraction:.4g}%"
