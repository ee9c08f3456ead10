"""Running independent pieces of a search side by side."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any


@contextmanager
def fan_out(threads: int) -> Iterator[Callable[..., Iterator[Any]]]:
    """A `map` over this many threads, with results in order. One thread is the caller's own."""
    with ThreadPoolExecutor(threads) as pool:
        yield pool.map if threads > 1 else map
