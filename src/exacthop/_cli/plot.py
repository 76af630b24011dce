"""The picture of a sweep: a panel for each block, against the first swept parameter."""

import itertools
import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from flint import arb, fmpq

from .._expressions import read_number
from .._support import Doubles, ModelError, brief, decimal, listing, optional, printable, warn
from .axes import WIDE, Axis
from .output import ACCURACY, Block, Report, Series

# From the numbers of an answer to those of its plot, in doubles.


_NARROW = fmpq(1, 10**9)  # the relative width of an axis below which its start is subtracted
_LONGEST_LABEL = 28


class Curve(NamedTuple):
    """`values` has a row for each point along the plot, and a column for each of a second sweep."""

    label: str
    mixed: bool  # whether it is off the diagonal of a tensor
    values: Doubles


class Abscissa(NamedTuple):
    values: Doubles
    label: str
    log: bool


def abscissa(axis: Axis, unit: str | None, arrhenius: bool) -> Abscissa:
    points, label, log = _points(axis), printable(axis.name), axis.log and not arrhenius
    if arrhenius:
        top = 1000 if unit == "K" else 1
        points, label, unit = [top / x for x in points], f"{top}/{label}", unit and f"1/{unit}"
    low = min(points)
    if 0 < max(points) - low < abs(low) * _NARROW:
        start = decimal(abs(low), max(map(len, axis.texts)))
        label += f" {'-' if low > 0 else '+'} {start}"
        points, log = [x - low for x in points], False
    return Abscissa(_drawable(points), label + (f" ({unit})" if unit else ""), log)


def member_labels(axis: Axis) -> list[str]:
    """A label for each value of a second sweep, with enough digits to tell them apart."""
    points = _points(axis)
    digits = 6
    while len({decimal(x, digits) for x in points}) < len(set(points)):
        digits += 1
    texts = (text if len(text) <= 8 else decimal(x, digits) for text, x in zip(axis.texts, points))
    return [f"{_shortened(axis.name)} = {text}" for text in texts]


def _points(axis: Axis) -> list[Any]:
    return [read_number(text, axis.name) for text in axis.texts]


def curves(answer: Report, block: Block) -> list[Curve]:
    """Components that are equal throughout, as in a cubic crystal, share a curve."""
    found = []
    for labels, row in itertools.groupby(answer.series(block), lambda series: series.labels):
        distinct: list[tuple[list[str], bool, Doubles]] = []
        for series in row:
            values = _without_noise(series).reshape(len(answer.axes[0].texts), -1)
            mixed = len(set(series.directions)) > 1
            for names, other_mixed, other in distinct:
                if mixed == other_mixed and np.allclose(values, other, ACCURACY, 0):
                    names.append(series.directions)
                    break
            else:
                distinct.append(([series.directions], mixed, values))
        label = _shortened(block.legend.format(*labels)) if labels else ""
        for names, mixed, values in distinct:
            found.append(Curve(", ".join(filter(None, [label, " = ".join(names)])), mixed, values))
    return found


def _shortened(label: str) -> str:
    text, half = printable(label), _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[: half - 1]}…{text[-half:]}"


def _without_noise(series: Series) -> Doubles:
    """A series whose largest value is a rounding error is 0, so that it is not magnified."""
    values = _drawable(series.values.ravel().tolist())
    largest = int(np.nan_to_num(abs(values)).argmax())
    return np.zeros_like(values) if 0 < abs(values[largest]) <= series.noise(largest) else values


def _drawable(numbers: Sequence[Any]) -> Doubles:
    """A number that is too small for a double is drawn as 0 beside larger ones."""
    numbers = [0 if isinstance(x, arb) and 0 in x else x for x in numbers]
    try:
        array = np.array(list(map(float, numbers)))
    except OverflowError:
        array = np.full(len(numbers), math.inf)
    largest = np.fmax.reduce(abs(array))
    nonzero = (not (x == 0 or math.isnan(double)) for x, double in zip(numbers, array))
    if largest > 1e290 or (largest < 1e-280 and any(nonzero)):
        raise ModelError(
            "the sweep has values beyond 1e-280 to 1e290, which cannot be drawn; change the "
            "units, or leave out --plot"
        )
    return array


_FORMATS = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")
_COLOURS = 10
_DASHES = ("-", "--", ":", "-.", (0, (6, 1, 1, 1, 1, 1)), (0, (1, 3)))
_MARKERS = "os^vDPX<>*"
_LEGEND_ROWS = 10
_PANEL_WIDTH, _PANEL_HEIGHT = 6.0, 2.4  # in inches, without the legend
_MOST_STACKED = 4  # panels in a single column


def check_plot(path: str, axes: Sequence[Axis], arrhenius: bool) -> None:
    """Refuse a plot that cannot be made, before the sweep is computed."""
    if Path(path).suffix.lower() not in _FORMATS:
        raise ModelError(f"the name of a plot must end in {', '.join(_FORMATS)}, not {brief(path)}")
    if not Path(path).parent.is_dir():
        raise ModelError(f"the folder of the plot {brief(path)} does not exist")
    if len(axes) > 2 or (len(axes) == 2 and len(axes[1].texts) > _COLOURS):
        raise ModelError(
            "--plot draws the first --sweep along its axis, and a curve for each of at most "
            f"{_COLOURS} values of a second; use fewer"
        )
    if arrhenius and not axes[0].is_positive():
        raise ModelError(
            f"--arrhenius draws against 1/{axes[0].name}, so its values must be positive"
        )
    optional("matplotlib.figure", "plot")


def save_plot(answer: Report, path: str, title: str, arrhenius: bool) -> None:
    # Names are the user's text, whatever their own settings say about TeX.
    with optional("matplotlib", "plot").rc_context({"text.usetex": False}):
        draw(answer, title, arrhenius).savefig(path, dpi=150)


def draw(answer: Report, title: str, arrhenius: bool = False) -> Any:
    """A matplotlib Figure, as wide as its legends need."""
    drawn = [(block, curves(answer, block)) for block in answer.blocks if block.caption]
    drawn = [(x, found) for x, found in drawn if x.key != "V" or any(y.values.any() for y in found)]
    along, *second = answer.axes
    x = abscissa(along, answer.units.get(along.name), arrhenius)
    members = member_labels(second[0]) if second else []
    columns = 1 + (len(drawn) > _MOST_STACKED)
    rows = -(-len(drawn) // columns)
    figure = optional("matplotlib.figure", "plot").Figure(layout="constrained")
    for place, (block, found) in enumerate(drawn):
        panel = figure.add_subplot(rows, columns, place + 1, sharex=next(iter(figure.axes), None))
        _draw_panel(panel, x.values, found, members, block.caption, arrhenius)
        unit = answer.units.get(block.caption)
        caption = textwrap.fill(printable(block.caption)[:60], 26) + (f"\n({unit})" if unit else "")
        panel.set_ylabel(caption, parse_math=False)
        if place + columns < len(drawn):
            panel.tick_params(labelbottom=False, which="both")
        else:
            panel.set_xlabel(x.label, parse_math=False)
    if x.log:
        _logarithmic(figure.axes[-1], x.values)
    title = textwrap.fill(printable(title), 60 * columns, max_lines=2, placeholder=" ...")
    figure.suptitle(title, parse_math=False, fontsize="medium")
    legends = filter(None, (panel.get_legend() for panel in figure.axes))
    margin = max((legend.get_window_extent().width for legend in legends), default=0) / figure.dpi
    figure.set_size_inches(columns * (_PANEL_WIDTH + margin), max(4.2, 1 + _PANEL_HEIGHT * rows))
    figure.align_ylabels()
    return figure


def _draw_panel(
    panel: Any, x: Doubles, found: list[Curve], members: list[str], caption: str, arrhenius: bool
) -> None:
    """Colours tell the values of a second sweep apart, and dashes the curves of each value."""
    shown, remark = _select(found, len(_DASHES) if members else 2 * _COLOURS, caption)
    plain = np.ravel([curve.values for curve in shown if not curve.mixed] or 0.0)
    plain = plain[~np.isnan(plain)]
    if arrhenius and plain.any() and plain.min() == 0:
        warn(f"the Arrhenius plot of {caption} leaves out values that are 0 or below 1e-308")
        plain = plain[plain > 0]
    if plain.size and plain.min() > 0 and (arrhenius or plain.max() / WIDE > plain.min()):
        panel.set_yscale("log", nonpositive="mask")
        shown = [
            Curve(f"|{label}|", True, abs(y)) if mixed and y.min() < 0 else Curve(label, mixed, y)
            for label, mixed, y in shown
        ]
    elif plain.size and plain.min() < 0 < plain.max():
        panel.axhline(0, color="0.4", linewidth=0.8, zorder=1)
    order, line = np.argsort(x, kind="stable"), optional("matplotlib.lines", "plot").Line2D
    keys = {}
    for place, curve in enumerate(shown):
        dashes = _DASHES[place % len(_DASHES)]
        for member, y in enumerate(curve.values[order].T):
            style = _style(member if members else place, len(members or shown), len(x))
            panel.plot(x[order], y, linestyle=dashes, **style)
            if members:
                keys[member] = line([], [], **style | {"markevery": None}), members[member]
        if curve.label:
            handle = line([], [], color="black", linestyle=dashes) if members else panel.lines[-1]
            keys[len(members) + place] = handle, curve.label
    if keys:
        _add_legend(panel, list(keys.values()), remark)
    panel.grid(alpha=0.3)


def _select(found: list[Curve], most: int, caption: str) -> tuple[list[Curve], str]:
    """The curves to draw, and a remark on the others. A zero would only spoil a log scale."""
    shown = [curve for curve in found if curve.values.any()] or found[:most]
    if len(shown) > most:
        warn(
            f"the plot of {caption} has only the largest {most} of its {len(shown):,} curves; the "
            "printed results have them all"
        )
        sizes = [-np.fmax.reduce(abs(curve.values), None) for curve in shown]
        largest = sorted(np.argsort(sizes, kind="stable")[:most])
        return [shown[place] for place in largest], f"largest {most} of {len(shown):,}"
    zeros = [curve.label for curve in found if not (curve.mixed or curve.values.any())]
    return shown, f"{listing(zeros, str, 2)}: zero" if zeros and shown[0].values.any() else ""


def _style(index: int, count: int, points: int) -> dict[str, object]:
    """Markers differ in shape and place, so that curves that coincide can all be seen."""
    style: dict[str, Any] = {"color": f"C{index % _COLOURS}", "markersize": 4}
    if count == 1:
        return style | {"marker": "." * (points <= 30)}
    gap = max(1, points // 4) if points > 12 else 1
    return style | {
        "marker": _MARKERS[(index + index // _COLOURS) % len(_MARKERS)],
        "markevery": (index * gap // count, gap),
        "markerfacecolor": "none",
        "markersize": 5,
    }


def _add_legend(panel: Any, keys: Sequence[tuple[object, str]], remark: str) -> None:
    handles, labels = zip(*keys)
    legend = panel.legend(
        handles,
        ["?"] * len(keys),  # filled in below, since a leading _ would hide an entry
        title=remark or None,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize="small",
        title_fontsize="small",
        labelspacing=0.3,
        handlelength=3,
        ncols=-(-len(keys) // _LEGEND_ROWS),
    )
    legend.get_title().set_parse_math(False)
    for text, label in zip(legend.get_texts(), labels):
        text.set(text=label, parse_math=False)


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
