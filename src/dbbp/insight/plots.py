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
_GREY, _FOR = "#9aa3ad", "#2b6cb0"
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
