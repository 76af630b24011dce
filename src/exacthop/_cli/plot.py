"""The picture of a sweep: V above D, on one axis."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from flint import arb

from .._errors import ModelError
from .._input.columns import Doubles
from .._input.enclose import nearest_double
from .._input.parser import parse
from .._support.runtime import optional
from .._support.text import brief
from .axes import Axis
from .output import Answer, Component

_FORMATS = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")
_MOST_CURVES = 10  # as many as there are colours
_DASHES = ("-", "--", ":", "-.", (0, (6, 1, 1, 1, 1, 1)), (0, (1, 3)))
_LABELS = {"V": "drift velocity V", "D": "diffusion coefficient D", "D_discrete": "D_discrete"}
_WIDE = 1000  # the ratio of values from which a logarithmic scale shows more


def check_plot(path: str, axes: Sequence[Axis]) -> None:
    """Refuse a plot that cannot be made, before the sweep is computed."""
    if Path(path).suffix.lower() not in _FORMATS:
        raise ModelError(f"the name of a plot must end in {', '.join(_FORMATS)}, not {brief(path)}")
    if not Path(path).parent.is_dir():
        raise ModelError(f"the folder of the plot {brief(path)} does not exist")
    if len(axes) > 2 or (len(axes) == 2 and len(axes[1].texts) > _MOST_CURVES):
        raise ModelError(
            "--plot draws the first --sweep along its axis, and a curve for each of at most "
            f"{_MOST_CURVES} values of a second; use fewer"
        )
    optional("matplotlib.figure", "plot")


def save_plot(answer: Answer, path: str, title: str) -> None:
    # Names are the user's text, whatever their own settings say about TeX.
    with optional("matplotlib", "plot").rc_context({"text.usetex": False}):
        draw(answer, title).savefig(path, dpi=150)


def draw(answer: Answer, title: str) -> Any:
    """A matplotlib Figure, with a panel for each field."""
    size = 7, 1 + 2.3 * len(answer.fields)
    figure = optional("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")
    panels = figure.subplots(len(answer.fields), sharex=True)
    along = answer.axes[0]
    x = _drawable([nearest_double(parse(text))[0] for text in along.texts])
    for panel, field in zip(panels, answer.fields):
        _draw_field(panel, x, answer, field)
    panels[0].set_title(title, parse_math=False, fontsize="medium")
    panels[-1].set_xlabel(along.name, parse_math=False)
    if along.log:
        _logarithmic(panels[-1], x)
    figure.align_ylabels()
    return figure


def _draw_field(panel: Any, x: Doubles, answer: Answer, field: str) -> None:
    entries = [entry for entry in answer.components() if entry.field == field]
    components = [(entry.directions, _curves(entry).reshape(len(x), -1)) for entry in entries]
    # An off-diagonal entry that is zero throughout would only hide the others' scale.
    components = [(d, y) for d, y in components if len(set(d)) < 2 or y.any()]
    family = [f"{axis.name} = {_short(text)}" for axis in answer.axes[1:] for text in axis.texts]
    labels = []
    for place, (directions, values) in enumerate(components):
        for member, y in enumerate(values.T):
            colour = f"C{member if family else place}"
            panel.plot(x, y, color=colour, linestyle=_DASHES[place], marker="." * (len(x) <= 30))
            labels.append(", ".join(filter(None, [directions, *family[member : member + 1]])))
    if any(labels):
        legend = panel.legend(
            panel.lines,
            ["?"] * len(labels),  # filled in below, since a leading _ would hide an entry
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
            fontsize="small",
            ncols=1 + (len(labels) - 1) // 10,
        )
        for text, label in zip(legend.get_texts(), labels):
            text.set(text=label, parse_math=False)
    every = np.concatenate([values.ravel() for _, values in components])
    if every.min() > 0 and every.max() / _WIDE > every.min():
        panel.set_yscale("log")
    elif every.min() < 0 < every.max():
        panel.axhline(0, color="0.4", linewidth=0.8, zorder=1)
    panel.set_ylabel(_LABELS[field])
    panel.grid(alpha=0.3)


def _curves(entry: Component) -> Doubles:
    """A component that is nothing but rounding error is drawn as 0, and not magnified."""
    values = _drawable(list(map(_double, entry.values.ravel().tolist())))
    return np.zeros_like(values) if (abs(values) <= entry.noise.ravel()).all() else values


def _logarithmic(panel: Any, x: Doubles) -> None:
    if x[0] < 0:
        panel.set_xscale("symlog", linthresh=abs(x).min())
        return
    panel.set_xscale("log")
    if x.max() / 100 < x.min() < x.max() / 4:  # where matplotlib's own labels would overlap
        ticker = optional("matplotlib.ticker", "plot")
        panel.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        panel.xaxis.set_major_formatter("{x:g}")
        panel.xaxis.set_minor_formatter(ticker.NullFormatter())


def _short(text: str) -> str:
    return text if len(text) <= 8 else f"{nearest_double(parse(text))[0]:.6g}"


def _double(value: Any) -> float:
    if isinstance(value, arb) and 0 in value:
        return 0.0
    try:
        double = float(value)
    except OverflowError:
        return math.inf
    return double if double or value == 0 else math.nan


def _drawable(values: Sequence[float]) -> Doubles:
    """`nan` marks a value too small for a double: it is drawn as 0 beside larger ones."""
    array = np.array(values)
    tiny = np.isnan(array)
    array[tiny] = 0
    if abs(array).max() > 1e290 or ((tiny.any() or array.any()) and abs(array).max() < 1e-280):
        raise ModelError(
            "the sweep has values beyond 1e-280 to 1e290, which cannot be drawn; change the "
            "units, or leave out --plot"
        )
    return array
