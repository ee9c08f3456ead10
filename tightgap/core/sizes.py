"""Size limits, and the one way of refusing what is past them. docs/limits.md lists them."""

from typing import NamedTuple

from tightgap.core.errors import InputError, UnsupportedError


class SizeLimit(NamedTuple):
    most: int
    unit: str  # What is counted, in the plural.
    bytes_each: float  # Roughly, as measured.
    instead: str  # What would work.
    error: type[InputError] = UnsupportedError

    def require(self, subject: str, count: int) -> None:
        """Call this before anything of that size is allocated."""
        if count > self.most:
            raise self.error(
                f"{subject} would have {count:,} {self.unit}, past the limit of {self.most:,}, "
                f"and need about {show_bytes(count * self.bytes_each)}; {self.instead}"
            )


def show_bytes(count: float) -> str:
    """To two digits, since it is an estimate."""
    name, size = next((n, s) for n, s in (("TB", 1e12), ("GB", 1e9), ("MB", 0)) if count >= s)
    rounded = float(f"{count / (size or 1e6):.2g}")
    return f"{rounded:,.12g} {name}"
