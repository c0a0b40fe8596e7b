"""The report's pictures, each as an SVG image in a data URL."""

import base64
import io
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import Any, ParamSpec

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from dbbp.insight.explanation import Explanation
from dbbp.log import printable
from dbbp.spec.coupling import Coupling

Arguments = ParamSpec("Arguments")

_STYLE: Any = {
    "svg.fonttype": "none",  # the browser has fonts for every script
    "text.parse_math": False,  # a $ in an id is a dollar
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
_GREY, _FOR, _AGAINST = "#9aa3ad", "#2b6cb0", "#c53030"
_MOST_NAMED = 30


def _picture(draw: Callable[Arguments, Axes]) -> Callable[Arguments, str]:
    @wraps(draw)
    def as_url(*arguments: Arguments.args, **named: Arguments.kwargs) -> str:
        with mpl.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
            svg = io.BytesIO()
            figure = draw(*arguments, **named).figure
            assert isinstance(figure, Figure)
            figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
        return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"

    return as_url


def _axes(width: float = 4.8, height: float = 3.0) -> Axes:
    return Figure(figsize=(width, height), layout="constrained").add_subplot()


def _short(name: object, most: int = 20) -> str:
    text = printable(str(name))
    return text if len(text) <= most else f"{text[: most - 1]}…"


def _colour(classes: Sequence[str], name: str | None) -> str:
    return f"C{classes.index(name)}" if name in classes else _GREY


@_picture
def class_sizes(
    classes: Sequence[str], sizes: Mapping[str, int], others: Mapping[str, int]
) -> Axes:
    """Nodes by top class, and then those with a tie or none."""
    largest = sorted(sizes, key=lambda name: -sizes[name])[:_MOST_NAMED]
    bars = [(name, sizes[name], _colour(classes, name)) for name in largest]
    bars += [(name, count, _GREY) for name, count in others.items() if count]
    names, counts, colours = zip(*bars, strict=True)
    axes = _axes(height=max(3.0, 0.22 * len(bars)))
    axes.bar_label(axes.barh(range(len(bars)), counts, color=colours), fmt="{:,.0f}", padding=3)
    axes.set_yticks(range(len(bars)), map(_short, names))
    axes.set(xticks=[], xmargin=0.15)
    axes.spines["bottom"].set_visible(False)
    axes.invert_yaxis()
    return axes


@_picture
def heat_map(coupling: Coupling) -> Axes:
    """Ĥo: blue attracts, red repels."""
    axes, size, top = _axes(), len(coupling.classes), float(np.abs(coupling.matrix).max())
    image = axes.imshow(coupling.matrix, cmap="RdBu", vmin=-top, vmax=top)
    axes.figure.colorbar(image, ax=axes)
    names = [_short(name, 14) for name in coupling.classes] if size <= _MOST_NAMED else []
    axes.set_xticks(range(len(names)), names, rotation=30, ha="right")
    axes.set_yticks(range(len(names)), names)
    for (row, column), value in np.ndenumerate(coupling.matrix) if size <= 6 else ():
        colour = "white" if abs(value) > top / 2 else "black"
        axes.text(column, row, f"{value:.2g}", ha="center", va="center", color=colour)
    return axes


@_picture
def convergence(residuals: Sequence[float], tolerance: float) -> Axes:
    """The residual after each round, in powers of ten."""
    axes = _axes()
    axes.plot(np.log10(residuals), color=_FOR)
    axes.axhline(math.log10(tolerance), color=_GREY, linestyle="--", label="tolerance")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(StrMethodFormatter("1e{x:.0f}"))
    axes.set(xlabel="round", ylabel="residual")
    axes.legend(frameon=False)
    return axes


@_picture
def distances(counts: Sequence[int]) -> Axes:
    """Nodes by their distance from the nearest label."""
    axes = _axes()
    axes.stairs(counts, np.arange(len(counts) + 1) - 0.5, fill=True, color=_FOR)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.set(xlabel="edges from the nearest label", ylabel="nodes")
    return axes


@_picture
def neighbourhood(classes: Sequence[str], explanation: Explanation) -> Axes:
    """A node amid the neighbours that matter most. An edge's width is its contribution."""
    axes = _axes(height=3.9)
    near = [term for term in explanation.neighbours if term.kind == "neighbour"]
    sizes = [abs(term.share or term.amount) for term in near]
    points = [(0.0, 0.0, explanation.node, explanation.top_class, False)]
    for place, (term, size) in enumerate(zip(near, sizes, strict=True)):
        angle = math.pi / 2 - math.tau * place / len(near)
        points.append((math.cos(angle), math.sin(angle), term.node, term.class_name, term.known))
        axes.plot(
            *zip((0, 0), points[-1][:2], strict=True),
            color=_AGAINST if term.amount < 0 else _FOR,
            linewidth=0.5 + 5 * size / (max(sizes) or 1),
            alpha=0.5,
        )
    for x, y, node, name, known in points:
        colour, size = _colour(classes, name), 140 if x or y else 420
        fill = colour if known or not (x or y) else "white"
        axes.scatter(x, y, s=size, facecolor=fill, edgecolor=colour, linewidth=2, zorder=4)
        axes.text(
            1.42 * x,
            1.25 * y if x or y else -0.26,
            f"{_short(node)}\n{_short(name or 'no class')}{' (known)' if known else ''}",
            ha="center",
            va="center",
            fontsize=8,
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 1},
        )
    axes.set(xlim=(-1.8, 1.8), ylim=(-1.45, 1.45), aspect="equal")
    axes.axis("off")
    return axes
