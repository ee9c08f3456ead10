"""The published searches for routing with handling costs."""

from tightgap.core.method import Method


def _method(name: str, summary: str, section: str) -> Method:
    module = name.replace("-", "_")
    function = f"tightgap.heuristics.tsppdh.{module}:{module}"
    return Method(name, summary, f"Rey's thesis, section {section}", function, random=True)


METHODS = [
    _method("ils", "iterated local search of Erdoğan et al.", "2.3.1"),
    _method("ils-f", "iterated local search that orders its moves by their success", "2.3.2"),
    _method("gils", "granular iterated local search", "2.4"),
]
