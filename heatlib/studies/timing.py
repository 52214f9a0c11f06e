"""How long a study will take, from a short trial on this computer."""

import time

import numpy as np

from heatlib.base import parallel
from heatlib.base.effort import EFFORTS
from heatlib.studies.study import Study

_SITES, _YEARS = 120, 171
_SUMMER_COST = 0.9  # of a Monte Carlo summer, relative to a summer in a bank


def expected_time(study: Study, workers: int | None = None) -> str:
    """The time that the simulations need, in words. The sites are not yet known, so it is for the paper's number."""
    from heatlib.nbe.bank import simulate_bank

    xy, effort = np.random.default_rng(0).uniform(0, 1000, (_SITES, 2)), EFFORTS[study.effort]
    years = study.years[1] - study.years[0] + 1 if study.years else _YEARS
    simulate_bank(xy, 1, years=1, workers=1)  # compiles the kernels
    start = time.perf_counter()
    simulate_bank(xy, 8, years=years, workers=1)
    record = (time.perf_counter() - start) / 8
    records = effort.bank + effort.refine + 2 * effort.holdout + effort.bootstrap + effort.records
    summers = effort.central + effort.copulas * effort.summers
    hours = record * (records + _SUMMER_COST * summers / years) / 3600
    cores = parallel.count(workers)
    return (
        f"Expected time: about {hours / cores:.1f} hours on {cores} cores for {records:,} records of {years} years and "
        f"{summers:,} summers, if the region has {_SITES} sites; at least in proportion for more. "
        "Training adds about half an hour. Finished work is kept if you interrupt."
    )
