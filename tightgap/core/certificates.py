"""Taking numbers out of a certificate, which may have been edited or damaged."""

from typing import Any

import numpy as np

from tightgap.core.errors import TightgapError


class CertificateError(TightgapError):
    """A certificate is malformed or proves nothing."""


def numbers(
    certificate: Any, name: str, shape: tuple[int, ...], low: float = -1e100, high: float = 1e100
) -> np.ndarray:
    """The field `name` as an array of this shape, with every entry from `low` to `high`."""
    try:
        values = np.array(certificate[name], dtype=np.float64)
    except (KeyError, TypeError, ValueError, OverflowError):
        raise CertificateError(f"the certificate has no numbers under {name!r}") from None
    if values.shape != shape and not values.size == 0 == np.prod(shape):
        raise CertificateError(f"the certificate's {name} have shape {values.shape}, not {shape}")
    if not np.all((low <= values) & (values <= high)):
        raise CertificateError(f"the certificate's {name} must lie from {low:g} to {high:g}")
    return values.reshape(shape)


def length(certificate: Any, name: str) -> int:
    """Of the list in the field `name`; -1, which fits no shape, if there is none."""
    listed = certificate.get(name)
    return len(listed) if isinstance(listed, list) else -1
