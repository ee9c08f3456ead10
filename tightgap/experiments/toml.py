"""TOML as people type it, with errors that show the line and the likely slip."""

import re
import tomllib
from pathlib import Path
from typing import Any

from tightgap.core import files
from tightgap.core.errors import file_error, quoted

BACKSLASH_ADVICE = "a backslash between double quotes is an escape, so write paths with /"
# What word processors, web pages and Windows paths bring in.
_SLIPS = {
    r"[\u2018-\u201e]": "use straight quotes",
    r"[^\S \t]|[\u200b\ufeff]": "it holds an invisible character, such as a no-break space",
    r'"[^"]*\\': BACKSLASH_ADVICE,
}


def read_toml(path: Path) -> dict[str, Any]:
    text = files.read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        cause = f"not valid TOML: {error}"
        if place := re.search(r"\(at line (\d+), column \d+\)$", cause):
            line = text.split("\n")[int(place[1]) - 1].strip(" \t")
            advice = [mend for slip, mend in _SLIPS.items() if re.search(slip, line)]
            cause = "; ".join([f"{cause} in {quoted(line)}", *advice])
        raise file_error(path, None, cause) from error
