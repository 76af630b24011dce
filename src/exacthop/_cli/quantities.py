"""Each quantity of the library, as the blocks that the command prints and draws."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import exacthop

from .._errors import ModelError
from .._input.expression import ZERO, Number, add, free_names
from .._input.expression import name as parameter
from .._model.model import Model, by_name
from . import noise
from .blocks import Block, Labels, Result, as_array
from .load import fill_in, read_settings
from .request import Request

VELOCITY = "drift velocity V"
DIFFUSION = "diffusion coefficient D"
PRINCIPAL = "principal values of D"
_PRINCIPAL_ACCURACY = 1e-10
Quantity = Callable[[Request], Result]


def chosen(options: Namespace) -> list[Quantity]:
    """The quantities that the options ask for, in the order in which they are printed."""
    quantities = [_SHOWN[name] for name in options.show]
    quantities += [partial(derivative, name) for name in options.derivative]
    return quantities + [first_passage] * bool(options.until)


def _block(key: str, latex: str, caption: str, data: Any, **more: Any) -> Block:
    """A block whose title is its key, and whose values are its data, unless `more` has others."""
    more = {"title": key + "{0}", **more}
    if "values" not in more:
        more["values"] = np.asarray(data) if hasattr(data, "keys") else as_array(data)
    return Block(key, latex=latex, caption=caption, data=data, **more)


def _rows(states: Sequence[Hashable], shown: Iterable[Hashable]) -> dict[Labels, int]:
    place = {state: row for row, state in enumerate(states)}
    return {(str(state),): place[state] for state in shown}


def _result(
    request: Request, blocks: list[Block], bounds: Callable[[], Any], *group: str
) -> Result:
    """`bounds` gives the noise of the first few blocks, and is called only for doubles."""
    if request.precision == "double":
        for place, bound in enumerate(bounds()):
            blocks[place] = replace(blocks[place], noise=bound)
    return Result(blocks, request.precision, group)


def transport(request: Request) -> Result:
    found = request.transport
    blocks = [_block("V", "V{0}", VELOCITY, found.V), _block("D", "D{0}", DIFFUSION, found.D)]
    for tau in request.numbers("tau"):
        latex = r"D^{{\mathrm{{discrete}}}}{0}"
        blocks.append(_block("D_discrete", latex, "D_discrete", found.D_discrete(tau)))

    def bounds() -> list[Any]:
        tensors = [noise.of_tensor(request, block.values) for block in blocks[1:]]
        return [noise.of_velocity(request, found.D), *tensors]

    return _result(request, blocks, bounds)


def randomness(request: Request) -> Result:
    value = request.transport.randomness(*request.numbers("step"))
    return Result([_block("randomness", "r", "randomness", value)], request.precision)


def principal(request: Request) -> Result:
    values, axes = request.transport.principal()
    # An axis has no sign of its own, so its largest component is made positive.
    largest = np.take_along_axis(axes, abs(axes).argmax(-2)[..., None, :], -2)
    axes = axes * np.sign(largest) + 0.0
    rows = {(str(row + 1),): row for row in range(values.shape[-1])}
    shared = {"rows": rows, "legend": "axis {}"}
    of_values = {"title": "principal_value", "noise": _PRINCIPAL_ACCURACY * values}
    of_axes = {"title": "principal_axis{0}", "noise": _PRINCIPAL_ACCURACY}
    blocks = [
        _block("values", "", PRINCIPAL, values, **shared, **of_values),
        _block("axes", "", "", axes, values=axes.swapaxes(-1, -2), **shared, **of_axes),
    ]
    return Result(blocks, "double", ("principal",), flat=False)


def stationary(request: Request) -> Result:
    found = request.ask(exacthop.stationary, request.model, start=request.start)
    rows = _rows(request.model.states, request.model.states)
    blocks = [
        _block("probability", "p", "probability", found.probability, rows=rows, legend="state {}"),
        _block("flux", "J", "flux", found.flux, rows=request.jumps),
    ]
    return Result(blocks, request.precision)


def cumulants(request: Request) -> Result:
    order, direction = request.options.show["cumulants"], request.numbers("direction") or None
    # The second cumulant is the scale of the others.
    found = request.ask(exacthop.cumulants, request.one_class, max(order, 2), direction=direction)
    values = np.stack(list(map(as_array, found[:order])), -1)
    rows = {(str(row + 1),): row for row in range(order)}
    more = {"title": "cumulant", "values": values, "rows": rows, "legend": "order {}"}

    def bounds() -> list[Any]:
        network = request.one_class._network
        (length,) = noise.longest(request, network.along(direction) if direction else network)
        with np.errstate(all="ignore"):
            powers = (length or 1.0) ** np.arange(-1.0, order - 1)
            return [noise.ACCURACY / 2 * np.multiply.outer(found[1], powers)]

    block = _block("cumulants", r"\kappa", "cumulants", list(found[:order]), **more)
    return _result(request, [block], bounds)


def coefficients(request: Request) -> Result:
    found = request.ask(exacthop.coefficients, request.one_class)
    symbols = {"c1": "c_1", "c2": "c_2", "dc0": "c_0'", "dc1": "c_1'", "d2c0": "c_0''"}
    pattern = "{}" if request.model._network.scalar else "({}){{0}}"
    blocks = [_block(x, pattern.format(symbols[x]), x, getattr(found, x)) for x in symbols]
    return Result(blocks, request.precision)


def sensitivity(request: Request) -> Result:
    model, kept = request.in_one_class(request.loaded.model)
    found = request.ask(exacthop.sensitivity, model)
    blocks = [
        _block(
            key,
            rf"\frac{{{{\partial {key}{{0}}}}}}{{{{\partial \ln k}}}}",
            f"d{key}/dln(rate)",
            request.by_jump(getattr(found, key), kept),
            title=f"d{key}{{0}}/dln(rate)",
            rows=request.jumps,
        )
        for key in "VD"
    ]

    def bounds() -> list[Any]:
        diffusion = found.D.sum(len(request.axes), keepdims=True)
        return [noise.of_velocity(request, diffusion), noise.of_tensor(request, diffusion)]

    return _result(request, blocks, bounds, "sensitivity")


def derivative(name: str, request: Request) -> Result:
    model, variable, at = _moving(request, name)
    model, _ = request.in_one_class(model)
    found = request.ask(exacthop.derivative, model, variable, at=dict(at))
    blocks = [
        _block(
            key,
            rf"\frac{{{{\partial {key}{{0}}}}}}{{{{\partial {{1}}}}}}",
            f"d{key}/d{name}",
            getattr(found, key),
            title=f"d{key}{{0}}/d{{1}}",
            of=(name,),
        )
        for key in "VD"
    ]

    def bounds() -> list[Any]:
        diffusion = request.transport.D * noise.pace(request, model, variable, at)
        return [noise.of_velocity(request, diffusion), noise.of_tensor(request, diffusion)]

    return _result(request, blocks, bounds, "derivative", name)


def _moving(request: Request, name: str) -> tuple[Model, str, dict[str, Any]]:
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
        moving, at = add([value, parameter(variable)]), ZERO
    settings = read_settings(request.options.set, loaded.settings, {name: moving})
    model = fill_in(loaded.general, settings)
    if variable not in model.parameters:
        raise ModelError(f"with these values of --set, no rate or displacement depends on {name}")
    return model, variable, {variable: at}


def first_passage(request: Request) -> Result:
    ends = [request.state(text, "--until") for text in request.options.until]
    try:  # for every state if that can be done, since JSON lists them all
        found = request.ask(exacthop.first_passage, request.model, ends)
    except ModelError:
        if not request.start:
            raise
        found = request.ask(exacthop.first_passage, request.model, ends, start=[*request.start])
    states, stops = list(found.time), set(ends)
    rows = _rows(states, request.start or [x for x in states if x not in stops] or states)
    symbols = {"time": r"\langle t \rangle", "time_variance": r"\operatorname{{Var}}(t)"}
    if request.model.dimension:
        symbols["displacement"] = r"\langle x{0} \rangle"
        symbols["displacement_variance"] = r"\operatorname{{Var}}(x){0}"
    blocks = [
        _block(key, latex, key.replace("_", " "), getattr(found, key), rows=rows, legend="from {}")
        for key, latex in symbols.items()
    ]
    for tau in request.numbers("tau"):
        latex, data = r"\operatorname{{Var}}_\tau(t)", found.time_variance_discrete(tau)
        caption, more = "time variance in steps", {"rows": rows, "legend": "from {}"}
        blocks.append(_block("time_variance_discrete", latex, caption, data, **more))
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

    def bounds() -> list[Any]:
        if not request.model.dimension:
            return []
        variance = blocks[3].values
        deviation = np.sqrt(noise.diagonal(request, variance))
        return [0.0, 0.0, noise.ACCURACY * deviation, noise.of_tensor(request, variance)]

    return _result(request, blocks, bounds, "first_passage")


def entropy(request: Request) -> Result:
    value = request.ask(exacthop.entropy_production, request.one_class)
    block = _block("entropy_production", r"\sigma", "entropy production", value)
    return Result([block], request.precision)


_SHOWN: dict[str, Quantity] = {
    quantity.__name__: quantity
    for quantity in (
        *(transport, randomness, principal, stationary),
        *(cumulants, coefficients, sensitivity, entropy),
    )
}
