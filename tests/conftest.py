"""Fixtures for all tests."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pytest

import heatlib  # noqa: F401  (places numba's cache first, so that tests do not compile the kernels anew)

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # on small matrices, threads only wait for each other


@pytest.fixture(autouse=True)
def isolated_cache(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Path]:
    """Give each test an empty cache of its own."""
    folder = tmp_path_factory.mktemp("cache")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HEATLIB_CACHE", str(folder))
        yield folder


@pytest.fixture(scope="session")
def shared_data() -> Path:
    """The real data, in ../shared/data beside the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the real data in ../shared/data")
    return folder


_STAND_IN = """\
# %% [markdown]
# # Chapter {name}
#
# The formula $x^2$.

# %% tags=["parameters"]

# %%
from heatlib.publishing.notebook import Run, say, text

run = Run.start("{name}", globals())
with open({tally!r}, "a") as tally:
    print("{name}", file=tally)

# %%
import pandas as pd
import xarray as xr

{body}
"""

_BODIES = {
    "data": """\
import sys
from heatlib.base import parallel

print("a stray log line", file=sys.stderr)
count = sum(parallel.progress(range(4), "Counting"))
run.save(xr.Dataset({"count": count}), extra=xr.Dataset({"min_days": run.study.min_days}))
run.write_table("events", pd.DataFrame({"duration": [run.study.min_days]}))

# %% [markdown]
# ### Exercise 1.1: Add one

# %% tags=["solution"]
say(f"The answer is {count + 1}.")""",
    "attribution": """\
if run.study.area_fraction == 0.13:
    raise ZeroDivisionError("an unlucky fraction")
ratio = {"A": 4.0, "B": 9.0}.get(run.study.model, 2.0) * int(run.load("data", "extra").min_days)
rows = pd.DataFrame({"property": "duration", "level": [3, 5], "warming": 2.0, "p_counterfactual": [0.02, 0]})
rows = rows.assign(probability_ratio=[ratio, float("inf")], extrapolated=False)
rows = rows.assign(probability_ratio_low=ratio / 2, probability_ratio_high=rows.probability_ratio * 2)
run.save(xr.Dataset(attrs={"model_check": "fail" if run.study.model == "C" else "pass"}))
run.write_table("attribution", rows)""",
    "index": r"""
from IPython.display import display

say(f"```{{note}}\nStudy {text(run.study.title)} has {'a' if run.has('attribution') else 'no'} finding.\n```")
dot = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg=="
for alt in ("First dot", "Second dot"):
    display({"image/png": dot}, metadata={"image/png": {"alt": alt}, "alt": alt}, raw=True)""",
    "tour": 'say("A tour.")',
}


@pytest.fixture
def stand_ins(tmp_path: Path) -> Path:
    """A folder of tiny notebooks in place of the chapters. Each notes in ../tally that it was executed."""
    from heatlib.publishing import chapters, generate, plan

    folder = tmp_path / "my course" / "notebooks"
    folder.mkdir(parents=True)
    (folder.parent / "book").mkdir()
    for name in plan.NEEDS:
        body = _BODIES.get(name, 'run.save(run.load("data"))')
        script = _STAND_IN.format(name=name, body=body, tally=str(folder.parent / "tally"))
        (folder / f"{chapters.stem(name)}.py").write_text(script)
    generate.sync(folder.parent)
    return folder


@pytest.fixture
def executed(stand_ins: Path) -> Callable[[], list[str]]:
    """A function that gives the stand-in notebooks executed since it was last called."""

    def take() -> list[str]:
        tally = stand_ins.parent / "tally"
        names = tally.read_text().split() if tally.exists() else []
        tally.unlink(missing_ok=True)
        return names

    return take


@pytest.fixture
def cluster() -> Iterator[Any]:
    """A Dask scheduler and two worker processes on the loopback address."""
    import distributed

    with distributed.LocalCluster(
        host="127.0.0.1",
        n_workers=2,
        threads_per_worker=1,
        dashboard_address="127.0.0.1:0",  # the scheduler always serves its health page; keep that on loopback
        scheduler_kwargs={"dashboard": False},
        silence_logs=50,
    ) as running:
        yield running


@pytest.fixture(scope="session")
def small() -> Any:
    """A synthetic region of 4 by 3 cells: 100 seasons of anomalies, with its true climate and threshold."""
    import numpy as np
    import xarray as xr

    from heatlib.attribution import margins, montecarlo
    from heatlib.record import sites
    from heatlib.studies import synthetic

    row, col = np.divmod(np.arange(12), 4)
    positions = {"lon": 1.125 * col, "lat": 46 + 1.125 * row, "row": row, "col": col}
    cells = xr.Dataset(coords={"site": np.arange(12), **{name: ("site", v) for name, v in positions.items()}})
    gmst = xr.DataArray(np.linspace(0, 2, 100), {"year": np.arange(1901, 2001)}, name="gmst")
    values = synthetic.anomalies(cells, gmst, 92, 1).astype(float)
    anomaly = xr.DataArray(values, {"year": gmst["year"], **cells.coords}, ("year", "day", "site"))
    threshold = margins.quantile(synthetic.climate(cells, 0.0), 0.95)
    region = montecarlo.Region(sites.xy_km(cells), threshold, xr.ones_like(threshold))
    return SimpleNamespace(cells=cells, gmst=gmst, anomaly=anomaly, region=region, xy=region.xy_km)


@pytest.fixture(scope="session")
def german(shared_data: Path) -> Any:
    """The anomalies, warming, threshold and weights of the German study."""
    from heatlib.readers import inputs
    from heatlib.record import anomalies, sites
    from heatlib.studies import study

    settings = study.load(Path(__file__).parent / "benchmarks" / "germany.yml", {"gmst_smoothing": 1})
    record = inputs.load(settings)
    anomaly = anomalies.anomaly(record["tasmax"], settings.baseline)
    return SimpleNamespace(
        anomaly=anomaly.sel(world="factual", drop=True),
        gmst=record["gmst"].sel(world="factual", drop=True),
        threshold=anomalies.threshold(anomaly, 0.95, settings.baseline),
        weights=sites.weights(anomaly, "equal"),
    )
