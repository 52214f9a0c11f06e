"""Sample a PyMC model of the maxima with nutpie, and simulate from its prior."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor
from numpy.typing import NDArray
from nutpie.compiled_pyfunc import from_pyfunc
from pytensor.compile import SharedVariable
from pytensor.graph import Constant, ancestors, rewrite_graph

from heatlib.base import fingerprint
from heatlib.base.effort import Effort
from heatlib.base.errors import InputError

_COMPILED: dict[str, Any] = {}


@contextmanager
def _plainly() -> Iterator[None]:
    """Let PyTensor do its small sums in Python, so that it needs no C compiler."""
    with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Numba will use object mode|overflow encountered|invalid value encountered")
        warnings.filterwarnings("ignore", r".*np\.dot\(\) is faster")
        yield


def prior(model: pm.Model, draws: int, seed: int = 1) -> NDArray:
    """Draws of ``theta`` (draw, site, coefficient) from the priors, without any potential; none if a prior is flat."""
    with _plainly(), suppress(NotImplementedError):
        return pm.draw(model["theta"], draws, random_seed=seed)
    return np.empty((0, *model["theta"].shape.eval()))


def _by_season(model: pm.Model, years: int) -> Any:
    """The model's own log likelihood of each season."""
    terms = [pm.logp(rv, model.rvs_to_values[rv]) for rv in model.observed_RVs]
    terms += [term for term in model.potentials if term.name == "likelihood"]
    if not terms or any(term.ndim == 0 or term.shape[0].eval() != years for term in terms):
        raise InputError(
            "The GEV model has no likelihood by year, which the bootstrap of years needs. Give it an observed "
            'variable, or a pm.Potential named "likelihood", whose first axis is the years. Do not sum over them.'
        )
    return sum(term.sum(axis=tuple(range(1, term.ndim))) for term in terms)


def _compiled(model: pm.Model, kept: list) -> Callable:
    """PyTensor's numba code for the log density, its gradient and the ``kept`` variables, given the free variables.

    Models that differ only in their ``pm.Data`` share it, and PyTensor keeps it on disk. nutpie's own compiler wraps
    the same code in a way that cannot be kept, and that takes longer than sampling.
    """
    outputs = [model.logp(), *model.replace_rvs_by_values(kept)]
    graph = {node: k for k, node in enumerate(ancestors(outputs))}
    key = fingerprint.digest(
        [(str(v.type), v.name, v.owner and (str(v.owner.op), [graph[x] for x in v.owner.inputs])) for v in graph],
        [v.data if isinstance(v.data, np.ndarray) else str(v.data) for v in graph if isinstance(v, Constant)],
        [v.name for v in model.value_vars],
    )
    shared: list = [v for v in graph if isinstance(v, SharedVariable)]
    if key not in _COMPILED:
        inputs = [v.type() for v in shared]
        raw, *rest = pytensor.clone_replace(outputs, dict(zip(shared, inputs, strict=True)))
        logp: Any = rewrite_graph(raw, include=["canonicalize", "stabilize"])
        with model:
            gradient: Any = pytensor.grad(logp, model.value_vars)
            outputs = [logp, *gradient, *rest]
            _COMPILED[key] = pm.compile([*inputs, *model.value_vars], outputs, mode="NUMBA").vm.jit_fn
        _COMPILED[key].targetoptions["nogil"] = True  # numba compiles on the first call; chains can then run at once
    return partial(_COMPILED[key], *(v.get_value() for v in shared))


def sample(model: pm.Model, data: dict[str, NDArray], effort: Effort, seed: int, cores: int = 1) -> Any:
    """Run NUTS. ArviZ's result has ``theta`` (site, coefficient) and the log likelihood ``by_season``.

    Up to ``cores`` chains run at once, which does not change their draws.
    """
    with _plainly():
        if "theta" not in model.named_vars or tuple(model["theta"].shape.eval()) != data["pilot"].shape:
            raise InputError(
                f'The GEV model needs a variable "theta" of shape {data["pilot"].shape}: for each site, the '
                "coefficients of the location, those of the log scale, and the shape."
            )
        kept = {name: model[name] for name in ("theta", "scale") if name in model.named_vars}
        kept["by_season"] = _by_season(model, len(data["maxima"]))
        function, start = _compiled(model, list(kept.values())), model.initial_point(seed)
        parts = [start[v.name] for v in model.value_vars]
        ends = np.cumsum([0, *(part.size for part in parts)]).tolist()

        def at(point: NDArray) -> tuple:
            return function(*[point[ends[k] : ends[k + 1]].reshape(part.shape) for k, part in enumerate(parts)])

        def density(point: NDArray) -> tuple[float, NDArray]:
            found = at(point)
            return float(found[0]), np.concatenate(found[1 : len(ends)], axis=None)

        def expand(point: NDArray) -> dict[str, NDArray]:
            return {name: np.array(x, order="C") for name, x in zip(kept, at(point)[len(ends) :], strict=True)}

        centre = np.concatenate(parts, axis=None)
        shapes = [x.shape for x in expand(centre).values()]
        target = from_pyfunc(
            len(centre), lambda: density, lambda *seeds: expand, [np.dtype(float)] * len(kept), shapes, list(kept),
            make_initial_point_fn=lambda seed: centre + np.random.default_rng(seed).uniform(-0.5, 0.5, len(centre)),
        )  # fmt: skip
        sizes: dict = {"chains": effort.chains, "tune": effort.tune, "draws": effort.nuts}
        return nutpie.sample(target, **sizes, seed=seed, cores=cores, progress_bar=False, save_warmup=False)
