"""What the framework needs to know of any problem's instance."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from functools import cached_property
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from tightgap.core.errors import file_error

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Sense = Literal["max", "min"]
Solution = dict[str, Any]


class Instance(ABC):
    """The data of one problem, with its checker. It never changes once built."""

    problem: ClassVar[str]
    sense: ClassVar[Sense]
    name: str
    settings: Mapping[str, Any]

    @abstractmethod
    def evaluate(self, solution: Solution) -> float:
        """The solution's objective. Raises InfeasibleError with each rule that it breaks."""

    @abstractmethod
    def attributes(self) -> dict[str, Any]:
        """Sizes and other traits, by which reports group instances."""

    @abstractmethod
    def describe(self, solution: Solution) -> list[str]:
        """A few lines that tell a person what the solution does."""

    @abstractmethod
    def draw(self, axes: "Axes", solution: Solution) -> None:
        """Picture the solution."""

    @abstractmethod
    def save(self, path: Path | str) -> None:
        """Write a file that `read` takes back."""

    @abstractmethod
    def save_solution(self, solution: Solution, path: Path | str) -> None:
        """Write the solution as a CSV table."""

    def load_solution(self, path: Path | str) -> Solution:
        """The unchecked solution in a `.sol` file.

        A problem with such a format has `read_solution(instance, path)` in a module `solutions`
        beside that of its class.
        """
        for kind in type(self).__mro__:
            package = kind.__module__.rpartition(".")[0]
            if issubclass(kind, Instance) and package and find_spec(f"{package}.solutions"):
                return import_module(f"{package}.solutions").read_solution(self, Path(path))
        raise file_error(path, None, f"{self.problem} has no .sol format; name a saved result")

    def obstacle(self) -> str | None:
        """Why there is no solution, if the data show that at a glance."""
        return None

    @property
    def unit(self) -> float | None:
        """A number of which every objective value is a multiple, if one is known."""
        return None

    @property
    def magnitude(self) -> float:
        """The size of a small objective, to which tolerances near zero are relative."""
        return self.unit or 1.0

    @abstractmethod
    def _content(self) -> Iterable[bytes]:
        """The data that decides the answers, in a form that is the same on every machine."""

    @cached_property
    def content_hash(self) -> str:
        """A fingerprint of the data, whatever its name or file layout."""
        digest = hashlib.sha256(self.problem.encode())
        for part in self._content():
            digest.update(len(part).to_bytes(8, "little"))
            digest.update(part)
        return digest.hexdigest()
