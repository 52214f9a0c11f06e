"""The prior on the dependence parameters, and the scale on which they are learnt."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heatlib.base.errors import InputError
from heatlib.copula import PARAMETERS, Dependence

#: Parameters learnt as log(value + shift). A shift lets a range start at zero.
LOG_SHIFT = {"theta": 0.0, "eta": 0.0, "kappa": 0.0, "rho_s": 0.0, "rho_t": 1.0, "nu": 0.0, "kappa_slow": 0.0}
OMEGA = PARAMETERS.index("omega")
_LOGGED = np.array([name in LOG_SHIFT for name in PARAMETERS])
_SHIFT = np.array([LOG_SHIFT.get(name, 0.0) for name in PARAMETERS])


def to_scale(values: NDArray) -> NDArray:
    """Parameters (..., parameter) on the scale of learning."""
    return np.where(_LOGGED, np.log(np.where(_LOGGED, values + _SHIFT, 1)), values)


def from_scale(values: NDArray) -> NDArray:
    """The inverse of :func:`to_scale`.

    Args:
        values: On the scale of learning (..., parameter).
    """
    return np.where(_LOGGED, np.exp(np.where(_LOGGED, values, 0)) - _SHIFT, values)


def difference(a: NDArray, b: NDArray) -> NDArray:
    """``a - b`` for (..., parameter), with omega taken the short way round its circle of length pi."""
    result = np.array(a - b, dtype=float)
    result[..., OMEGA] = (result[..., OMEGA] + np.pi / 2) % np.pi - np.pi / 2
    return result


@dataclass(frozen=True)
class Prior:
    """Independent uniform priors; equal bounds fix a parameter. The defaults are the paper's.

    With ``log``, the ranges, ``eta`` and ``nu`` are uniform in their logarithm (``rho_t`` in that of ``1 + rho_t``).
    """

    delta: tuple[float, float] = (0, 1)
    theta: tuple[float, float] = (50, 1000)
    omega: tuple[float, float] = (0, np.pi)
    eta: tuple[float, float] = (1, 5)
    kappa: tuple[float, float] = (1, 30)
    lam: tuple[float, float] = (0, 5)
    rho_s: tuple[float, float] = (10, 400)
    rho_t: tuple[float, float] = (0, 15)
    nu: tuple[float, float] = (0.8, 0.8)
    nugget: tuple[float, float] = (0, 0)
    log: bool = False
    slow: tuple[float, float] = (0, 0)
    kappa_slow: tuple[float, float] = (30, 30)
    feedback: tuple[float, float] = (0, 0)
    local: tuple[float, float] = (0, 0)
    local_growth: tuple[float, float] = (0, 0)
    slowing: tuple[float, float] = (0, 0)
    network: str = "dense"  #: the kind of network that is trained on it, unless another is asked for

    def __post_init__(self) -> None:
        for name, (low, high) in zip(PARAMETERS, self.bounds.T, strict=True):
            if not low <= high:
                raise InputError(f"The prior of {name} runs from {low} to {high}. Give the lower bound first.")
        for corner in self.bounds:
            Dependence(*corner)

    @classmethod
    def from_study(cls, study: Any) -> "Prior":
        """The prior that a study's ``prior_*``, ``nu`` and ``nugget`` settings describe."""
        bounds: dict = {name: tuple(getattr(study, f"prior_{name}")) for name in PARAMETERS if name != "omega"}
        for name in ("nu", "nugget"):
            if (value := getattr(study, name)) != "estimate":
                bounds[name] = (value, value)
        return cls(**bounds, log=study.prior_scale == "log", network=study.network)

    def for_sites(self, sites: int) -> "Prior":
        """The same, with what so many ``sites`` cannot show fixed: direction for two, and all of space for one."""
        fixed: dict = {"omega": (0, 0), "eta": (1, 1)} if sites <= 2 else {}
        if sites == 1:
            fixed |= {name: (getattr(self, name)[0],) * 2 for name in ("theta", "rho_s", "nugget")}
        return replace(self, **fixed)

    @property
    def bounds(self) -> NDArray:
        """Lower and upper bounds, (2, parameter)."""
        return np.array([getattr(self, name) for name in PARAMETERS], dtype=float).T

    @property
    def free(self) -> NDArray:
        """Which parameters vary."""
        return self.bounds[1] > self.bounds[0]

    def within(self, bounds: NDArray) -> "Prior":
        """The same prior, cut to other bounds."""
        pairs: dict = {name: (float(a), float(b)) for name, (a, b) in zip(PARAMETERS, bounds.T, strict=False)}
        return replace(self, **pairs)

    def quantile(self, shares: NDArray) -> NDArray:
        """The parameters (..., parameter) below which these ``shares`` of the prior lie."""
        bounds = self.bounds
        low, high = to_scale(bounds) if self.log else bounds
        values = low + (high - low) * shares
        values = np.clip(from_scale(values) if self.log else values, *bounds)
        values[..., OMEGA] %= np.pi
        return values

    def shares(self, values: NDArray) -> NDArray:
        """The inverse of :meth:`quantile`; a half for a fixed parameter."""
        bounds, values = (to_scale(x) if self.log else x for x in (self.bounds, values))
        return 0.5 + difference(values, bounds.mean(axis=0)) / np.where(self.free, bounds[1] - bounds[0], np.inf)

    def sample(self, rng: np.random.Generator) -> NDArray:
        """One draw."""
        return self.quantile(rng.random(len(PARAMETERS)))
