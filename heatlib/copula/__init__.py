"""Chapter 4: the space-time copula."""

from heatlib.base.arrays import check_counts, coordinates, distances, generator
from heatlib.copula.noise import normals
from heatlib.copula.simulator import (
    PARAMETERS,
    Dependence,
    Simulator,
    cauchy,
    complete,
    lags,
    latent_level,
    matern,
    simulate,
    survival,
    uniform,
)

__all__ = [
    "Dependence",
    "PARAMETERS",
    "coordinates",
    "check_counts",
    "distances",
    "cauchy",
    "complete",
    "lags",
    "matern",
    "survival",
    "uniform",
    "latent_level",
    "normals",
    "Simulator",
    "generator",
    "simulate",
]
