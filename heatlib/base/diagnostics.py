"""Whether Markov chains have converged, by ArviZ's rank-normalised R-hat and bulk effective sample size."""

import warnings
from collections.abc import Callable

import numpy as np
import xarray as xr

MOST_RHAT = 1.01
LEAST_ESS = 400
SITES = 24  #: ArviZ takes one element at a time, so a larger region is represented by this many of its sites


def convergence(chains: xr.Dataset) -> xr.Dataset:
    """The worst ``rhat`` and ``ess`` of each ``quantity`` in ``chains`` (chain, sweep, ...), at up to SITES sites."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz

    some = chains.isel(site=slice(None, None, -(-chains.sizes.get("site", 1) // SITES)), missing_dims="ignore")
    draws = xr.Dataset({name: chain.astype(float) for name, chain in some.items() if "sweep" in chain.dims})
    draws = draws.rename(sweep="draw").transpose("chain", "draw", ...).assign_coords(chain=range(chains.sizes["chain"]))
    with np.errstate(divide="ignore", invalid="ignore"):
        rhat, ess = arviz.rhat(draws), arviz.ess(draws, method="bulk").fillna(0).min()
    # A parameter on a grid can have one likely node. R-hat is undefined if all chains have found it and stay there.
    settled = draws.max(["chain", "draw"], skipna=False) == draws.min(["chain", "draw"], skipna=False)
    rhat = rhat.fillna(np.inf).where(~settled).max().fillna(np.inf)
    return xr.Dataset({"rhat": rhat.to_dataarray("quantity"), "ess": ess.to_dataarray("quantity")})


def shortfall(convergence: xr.Dataset) -> str:
    """In words, what in the result of :func:`convergence` falls short of the limits; empty if nothing does."""
    rhat, ess = float(convergence["rhat"].max()), float(convergence["ess"].min())
    found = [f"R-hat reaches {rhat:.3f}, above {MOST_RHAT}"] if rhat > MOST_RHAT else []
    found += [f"the effective sample size falls to {ess:.0f}, below {LEAST_ESS}"] if ess < LEAST_ESS else []
    return " and ".join(found)


def until_converged(run: Callable[[int], xr.Dataset], most: int, watched: list[str]) -> list[xr.Dataset]:
    """Call ``run`` with 0, 1 and so on, until the ``watched`` chains of all its results have converged together.

    Each run has a warm-up of its own, so its draws can follow those of the one before. There are at ``most`` so many.
    """
    runs = [run(0)]
    while len(runs) < most and shortfall(convergence(joined([one[watched] for one in runs]))):
        runs.append(run(len(runs)))
    return runs


def joined(runs: list[xr.Dataset]) -> xr.Dataset:
    """The chains of several runs end to end along ``sweep``, thinned to the length of one run."""
    return xr.concat(runs, "sweep").isel(sweep=slice(None, None, len(runs)))
