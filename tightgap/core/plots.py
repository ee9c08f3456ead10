"""Figures, drawn without pyplot so that no window or global state is involved."""

from pathlib import Path
from typing import Any

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from tightgap.core import files
from tightgap.core.errors import unknown_name
from tightgap.core.instance import Instance, Solution


def require_picture_path(path: files.PathLike) -> None:
    known = sorted(set(FigureCanvasBase.get_supported_filetypes()) - {"pgf"})
    if Path(path).suffix[1:].lower() not in known:
        raise unknown_name("picture format", Path(path).suffix, (f".{kind}" for kind in known))
    files.require_writable(path)


def save_figure(figure: Figure, path: files.PathLike) -> None:
    require_picture_path(path)
    with files.replacing(path) as draft:
        figure.savefig(draft, dpi=130)


def result_figure(
    trace: list[dict[str, Any]],
    seconds: float,
    instance: Instance | None,
    solution: Solution | None,
) -> Figure:
    panels = 1 if instance is None or solution is None else 2
    figure = Figure(figsize=(5.8 * panels, 4.2), layout="constrained")
    axes = figure.add_subplot(1, panels, 1, xlabel="seconds", ylabel="value")
    for name in ("bound", "objective"):
        points = [(point["seconds"], point[name]) for point in trace if point[name] is not None]
        if points:
            times, values = zip(*points, (seconds, points[-1][1]), strict=True)
            axes.step(times, values, where="post", label=name, marker="o", markevery=[-1])
            axes.legend()
    if instance is not None and solution is not None:
        instance.draw(figure.add_subplot(1, 2, 2), solution)
    return figure
