"""Each quantity of the library, as the blocks that the command prints and draws."""

from argparse import Namespace
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

import exacthop

from .._expressions import ZERO, Number, by_name, free_names
from .._expressions import name as parameter
from .._model.model import Model, network_of
from .._results.base import Q, Result, scale_of
from .._support import Doubles, ModelError, as_array
from .output import Block, Group, Labels
from .request import Request, fill_in, read_settings

VELOCITY = "drift velocity V"
DIFFUSION = "diffusion coefficient D"
PRINCIPAL = "principal values of D"
_PRINCIPAL_SCALE = 100  # principal values and axes have two digits fewer than other doubles
Quantity = Callable[[Request], Group]


def chosen(options: Namespace) -> list[Quantity]:
    """The quantities that the options ask for, in the order in which they are printed."""
    quantities: list[Quantity] = [x for name in options.show for x in _SHOWN if x.__name__ == name]
    quantities += [partial(derivative, name) for name in options.derivative]
    return quantities + [first_passage] * bool(options.until)


def _block(key: str, latex: str, caption: str, data: object, **more: Any) -> Block:
    """A block whose title is its key, and whose values are its data, unless `more` has others."""
    return Block(key, key + "{0}", latex, caption, data, as_array(data))._replace(**more)


def _field(found: Result[Q], key: str, latex: str, caption: str, **more: object) -> Block:
    """The block for one field of a result, with the scales that the result gives its doubles."""
    scale = partial(scale_of, found, key)
    return _block(key, latex, caption, getattr(found, key), scale=scale, **more)


def _numbered(count: int) -> dict[Labels, int]:
    return {(str(row + 1),): row for row in range(count)}


def _rows(states: Sequence[Hashable], shown: Iterable[Hashable]) -> dict[Labels, int]:
    place = {state: row for row, state in enumerate(states)}
    return {(str(state),): place[state] for state in shown}


def transport(request: Request) -> Group:
    found = request.transport
    blocks = [_field(found, x, x + "{0}", y) for x, y in zip("VD", (VELOCITY, DIFFUSION))]
    for tau in request.numbers("tau"):
        latex = r"D^{{\mathrm{{discrete}}}}{0}"
        scale = blocks[1].scale  # that of D, which is at least that of D_discrete
        blocks.append(_block("D_discrete", latex, "D_discrete", found.D_discrete(tau), scale=scale))
    return Group(blocks)


def randomness(request: Request) -> Group:
    value = request.transport.randomness(*request.numbers("step"))
    return Group([_block("randomness", "r", "randomness", value)])


def principal(request: Request) -> Group:
    values, axes = request.transport.principal()
    # An axis has no sign of its own, so its largest component is made positive.
    largest = np.take_along_axis(axes, abs(axes).argmax(-2)[..., None, :], -2)
    axes = axes * np.sign(largest) + 0.0
    rows = _numbered(values.shape[-1])
    shared = {"rows": rows, "legend": "axis {}"}
    by_point, ones = values.reshape(-1, len(rows)), np.ones(axes.shape[-2:])
    of_values = {"title": "principal_value", "scale": lambda i: _PRINCIPAL_SCALE * by_point[i]}
    of_axes = {"title": "principal_axis{0}", "scale": lambda _: _PRINCIPAL_SCALE * ones}
    blocks = [
        _block("values", "", PRINCIPAL, values, **shared, **of_values),
        _block("axes", "", "", axes, values=axes.swapaxes(-1, -2), **shared, **of_axes),
    ]
    return Group(blocks, ("principal",), flat=False)


def stationary(request: Request) -> Group:
    found = request.ask(exacthop.stationary, request.model, start=request.start)
    rows = _rows(request.model.states, request.model.states)
    blocks = [
        _block("probability", "p", "probability", found.probability, rows=rows, legend="state {}"),
        _block("flux", "J", "flux", found.flux, rows=request.jumps),
    ]
    return Group(blocks)


def cumulants(request: Request) -> Group:
    order, direction = request.options.show["cumulants"], request.numbers("direction") or None
    found = request.ask(exacthop.cumulants, request.one_class, order, direction=direction)
    values, rows = np.stack(list(map(as_array, found)), -1), _numbered(order)

    @cache
    def scale(point: int) -> Doubles:
        return np.array([scale_of(found, f"cumulant_{k}", point) for (k,) in rows])

    names = "cumulants", "cumulant", r"\kappa", "cumulants"
    return Group([Block(*names, list(found), values, rows, "order {}", scale)])


def coefficients(request: Request) -> Group:
    found = request.ask(exacthop.coefficients, request.one_class)
    symbols = {"c1": "c_1", "c2": "c_2", "dc0": "c_0'", "dc1": "c_1'", "d2c0": "c_0''"}
    pattern = "{}" if network_of(request.model).scalar else "({}){{0}}"
    blocks = [_block(x, pattern.format(symbols[x]), x, getattr(found, x)) for x in symbols]
    return Group(blocks)


def sensitivity(request: Request) -> Group:
    model, kept = request.in_one_class(request.loaded.model)
    found = request.ask(exacthop.sensitivity, model)

    @cache
    def scale(key: str, point: int) -> Doubles:
        return request.by_jump(scale_of(found, key, point), kept, 0)

    blocks = [
        _block(
            key,
            rf"\frac{{{{\partial {key}{{0}}}}}}{{{{\partial \ln k}}}}",
            f"d{key}/dln(rate)",
            request.by_jump(getattr(found, key), kept, len(request.axes)),
            title=f"d{key}{{0}}/dln(rate)",
            rows=request.jumps,
            scale=partial(scale, key),
        )
        for key in "VD"
    ]
    return Group(blocks, ("sensitivity",))


def derivative(name: str, request: Request) -> Group:
    model, variable, at = _moving(request, name)
    found = request.ask(exacthop.derivative, request.in_one_class(model)[0], variable, at=at)
    blocks = []
    for key in "VD":
        latex = rf"\frac{{{{\partial {key}{{0}}}}}}{{{{\partial {{1}}}}}}"
        block = _field(found, key, latex, f"d{key}/d{name}")
        blocks.append(block._replace(title=f"d{key}{{0}}/d{{1}}", of=(name,)))
    return Group(blocks, ("derivative", name))


def _moving(request: Request, name: str) -> tuple[Model, str, dict[str, Number]]:
    """The model with `name` left free, the variable to differentiate in, and its value.

    Parameters that are set in terms of `name` move with it. If its own value has parameters, it
    cannot go in `at`, and the variable is a change in that value, at 0.
    """
    loaded, value = request.loaded, request.loaded.settings.get(name)
    if value is None:
        by_name({*loaded.model.parameters, *loaded.settings}, {name: None})
        return loaded.model, name, {}
    moving: Number = parameter(name)
    variable, at = name, value
    if free_names(value):
        variable = f"change in {name}"
        moving, at = value + parameter(variable), ZERO
    settings = read_settings(request.options.set, loaded.settings, {name: moving})
    model = fill_in(loaded.general, settings)
    if variable not in model.parameters:
        raise ModelError(f"with these values of --set, no rate or displacement depends on {name}")
    return model, variable, {variable: at}


def first_passage(request: Request) -> Group:
    ends = [request.state(text, "--until") for text in request.options.until]
    try:  # for every state if that can be done, since JSON lists them all
        found = request.ask(exacthop.first_passage, request.model, ends)
    except ModelError:
        if not request.start:
            raise
        found = request.ask(exacthop.first_passage, request.model, ends, start=[*request.start])
    states, stops = list(found.time), set(ends)
    rows = _rows(states, request.start or [x for x in states if x not in stops] or states)
    more = {"rows": rows, "legend": "from {}"}
    symbols = {"time": r"\langle t \rangle", "time_variance": r"\operatorname{{Var}}(t)"}
    if request.model.dimension:
        symbols["displacement"] = r"\langle x{0} \rangle"
        symbols["displacement_variance"] = r"\operatorname{{Var}}(x){0}"
    blocks = [_field(found, x, symbols[x], x.replace("_", " "), **more) for x in symbols]
    for tau in request.numbers("tau"):
        latex, data = r"\operatorname{{Var}}_\tau(t)", found.time_variance_discrete(tau)
        blocks += [_block("time_variance_discrete", latex, "time variance in steps", data, **more)]
    if len(stops) > 1 or request.options.json:  # a single end is certain
        chances = np.asarray(found.probability)
        pairs = {
            (str(end), *start): place * len(states) + row
            for place, end in enumerate(found.probability)
            for start, row in rows.items()
        }
        values = chances.reshape(*chances.shape[:-2], -1)
        more = {"values": values, "rows": pairs, "legend": "{} from {}"}
        blocks.append(_block("probability", "P", "probability of end", found.probability, **more))
    return Group(blocks, ("first_passage",))


def entropy(request: Request) -> Group:
    value = request.ask(exacthop.entropy_production, request.one_class)
    return Group([_block("entropy_production", r"\sigma", "entropy production", value)])


_SHOWN = transport, randomness, principal, stationary, cumulants, coefficients, sensitivity, entropy
