"""Blocks as text in each format. Whatever a cell holds, it stays text."""

import base64
import html
import io
import re
from collections.abc import Callable, Iterator, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

from rich.cells import cell_len

from tightgap.core import files
from tightgap.core.errors import InputError, file_error, unknown_name
from tightgap.core.files import PathLike
from tightgap.core.text import printable
from tightgap.experiments.report.tables import Block, Picture, Table, blank
from tightgap.instances.tables import write_csv

_SUFFIXES = {
    ".txt": "terminal",
    ".md": "markdown",
    ".csv": "csv",
    ".tex": "latex",
    ".html": "html",
    ".htm": "html",
}
_LATEX_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[a4paper,landscape,margin=15mm]{geometry}
\usepackage{booktabs,longtable}
\setlength{\parindent}{0pt}
\setlength{\tabcolsep}{4pt}
\begin{document}
\footnotesize"""
_LATEX_LETTERS = {
    **{letter: "\\" + letter for letter in "&%$#_{}"},
    # Braces stop ligatures, and keep a row's first letter from being an argument of \\.
    **{letter: "{" + letter + "}" for letter in "[]*<>"},
    "-": "-{}",
    "`": r"\textasciigrave{}",
    "'": r"\textquotesingle{}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
}
# Latin Extended-A letters that the T1 encoding lacks.
_NOT_IN_T1 = "ĦħĸĿŀŉŦŧſ"
_LATEX_WRAP = 60


def render(blocks: Sequence[Block], format: str = "terminal", title: str = "Report") -> str:
    """The blocks as one document. Only HTML shows pictures and `title`."""
    if choose_format(format, None) == "html":
        return _html(blocks, title)
    return _WRITERS[format]([block for block in blocks if isinstance(block, Table)])


def choose_format(format: str | None, output: PathLike | None) -> str:
    """`format` if it is given, or else the one that the suffix of `output` stands for."""
    if format is not None:
        if format not in FORMATS:
            raise unknown_name("format", format, FORMATS)
        return format
    if output is None:
        return "terminal"
    if (suffix := Path(output).suffix.lower()) not in _SUFFIXES:
        raise InputError(f"{output}: the suffix names no format; use {', '.join(_SUFFIXES)}")
    return _SUFFIXES[suffix]


def require_output(output: PathLike, format: str | None, *inputs: PathLike | None) -> None:
    """Fail early if a report cannot go to `output`, or would replace one of its inputs."""
    target = Path(output)
    files.require_writable(target)
    for source in (Path(given) for given in inputs if given is not None):
        both_exist = source.exists() and target.exists()
        if target.samefile(source) if both_exist else target.resolve() == source.resolve():
            raise file_error(target, None, "the report would replace a file that it is made from")
    choose_format(format, target)


def _aligned(table: Table, escape: Callable[[str], str] = str) -> list[list[str]]:
    """The header, a rule and the rows, padded. A rich table takes too long on thousands of rows."""
    rows = [[escape(c) for c in row] for row in [map(printable, table.header), *table.shown()]]
    widths = [max(3, *map(cell_len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    layout = list(zip(widths, table.numeric(), strict=True))
    return [[_pad(c, *place) for c, place in zip(row, layout, strict=True)] for row in rows]


def _pad(text: str, width: int, right: bool) -> str:
    space = " " * (width - cell_len(text))
    return space + text if right else text + space


def _terminal(tables: Sequence[Table]) -> str:
    parts = []
    for table in tables:
        lines = ["  ".join(row).rstrip() for row in _aligned(table)]
        parts += [printable(table.title), "\n".join([*lines, *map(printable, table.notes)])]
    return "\n\n".join(filter(None, parts)) + "\n"


def _markdown_text(text: str) -> str:
    marked = re.sub(
        r"[\\`*\[\]|~$#@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.", r"\\\g<0>", text
    )
    return html.escape(marked, quote=False)


def _markdown(tables: Sequence[Table]) -> str:
    parts = []
    for table in tables:
        rows = _aligned(table, _markdown_text)
        rows[1] = [r[1:] + ":" if n else r for r, n in zip(rows[1], table.numeric(), strict=True)]
        if table.title:
            parts.append(f"## {_markdown_text(printable(table.title))}")
        parts.append("\n".join(f"| {' | '.join(row)} |" for row in rows))
        parts += [_markdown_text(printable(note)) for note in table.notes]
    return "\n\n".join(parts) + "\n"


def _csv(tables: Sequence[Table]) -> str:
    """Unrounded. A lone table without title or notes is an ordinary CSV file."""
    stream = io.StringIO()
    for table in tables:
        if stream.tell():
            stream.write("\n")
        rows = [
            *([[table.title]] if table.title else []),
            table.header,
            *([None if blank(cell) else cell for cell in row] for row in table.rows),
            *([note] for note in table.notes),
        ]
        safe: list[list[Any]] = [
            [_csv_text(c) if isinstance(c, str) else c for c in row] for row in rows
        ]
        write_csv(stream, safe[0], safe[1:])
    return stream.getvalue()


def _csv_text(text: str) -> str:
    """A spreadsheet that splits at semicolons must find no formula after one either."""
    return re.sub(r';(?=[\s"]*[=+\-@])', ";'", printable(text))


def _latex_text(text: str) -> str:
    def spell(letter: str) -> str:
        if letter.isascii() or ("\xc0" <= letter <= "\u017f" and letter not in _NOT_IN_T1):
            return _LATEX_LETTERS.get(letter, letter)
        return f"(U+{ord(letter):04X})"  # pdflatex stops at a letter that it has no font for.

    return "".join(map(spell, printable(text)))


def _latex_row(cells: Sequence[str]) -> str:
    return " & ".join(map(_latex_text, cells)) + r" \\"


def _latex(tables: Sequence[Table]) -> str:
    lines = [_LATEX_PREAMBLE]
    for table in tables:
        rows = table.shown()
        columns = "".join(
            "r" if numeric else "p{8cm}" if any(len(r[at]) > _LATEX_WRAP for r in rows) else "l"
            for at, numeric in enumerate(table.numeric())
        )
        lines += [
            rf"\subsection*{{{_latex_text(table.title)}}}",
            rf"\begin{{longtable}}[l]{{{columns}}}",
            *(r"\toprule", _latex_row(table.header), r"\midrule", r"\endhead"),
            *map(_latex_row, rows),
            *(r"\bottomrule", r"\end{longtable}"),
            *(_latex_text(note) + r"\par" for note in table.notes),
            "",
        ]
    return "\n".join([*lines, r"\end{document}", ""])


def _html_text(text: str) -> str:
    return html.escape(printable(text))


def _html_table(table: Table) -> Iterator[str]:
    kinds = ["" if numeric else ' class="text"' for numeric in table.numeric()]

    def row(tag: str, cells: Sequence[str]) -> str:
        pairs = zip(kinds, map(_html_text, cells), strict=True)
        return "<tr>" + "".join(f"<{tag}{kind}>{text}</{tag}>" for kind, text in pairs) + "</tr>"

    yield f'<div class="scroll" tabindex="0"><table><thead>{row("th", table.header)}</thead><tbody>'
    yield from (row("td", cells) for cells in table.shown())
    yield "</tbody></table></div>"


def _html_picture(picture: Picture) -> Iterator[str]:
    # A PNG's size does not grow with the number of runs, and it can hold no markup.
    image = io.BytesIO()
    picture.figure.savefig(image, format="png", dpi=130)
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    yield f'<img alt="{_html_text(picture.title)}" src="{source}">'


def _html(blocks: Sequence[Block], title: str) -> str:
    style = resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    lines = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<meta http-equiv="Content-Security-Policy"'
        " content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">",
        f"<title>{_html_text(title)}</title>\n<style>\n{style}</style></head><body>",
        f"<h1>{_html_text(title)}</h1>",
    ]
    for block in blocks:
        error = isinstance(block, Table) and block.error
        lines.append('<section class="error" role="alert">' if error else "<section>")
        if block.title:
            lines.append(f"<h2>{_html_text(block.title)}</h2>")
        lines += _html_table(block) if isinstance(block, Table) else _html_picture(block)
        lines += [*(f"<p>{_html_text(note)}</p>" for note in block.notes), "</section>"]
    return "\n".join([*lines, "</body></html>", ""])


_WRITERS = {"terminal": _terminal, "markdown": _markdown, "csv": _csv, "latex": _latex}
FORMATS = (*_WRITERS, "html")
