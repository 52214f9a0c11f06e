"""Import paths of earlier releases. Each gives the very module that now does its job."""

import importlib
import importlib.abc
import importlib.machinery
import sys
from types import ModuleType
from typing import Any

#: Modules that kept their names, by their old folder and their new one.
_FOLDERS = {
    ("", "attribution"): "check crosscheck margins montecarlo question synthesis",
    ("", "base"): "cache diagnostics effort errors fingerprint parallel store",
    ("", "bsqr"): "bernstein gibbs quantreg",
    ("", "copula"): "pairs paper storms summaries",
    ("", "nbe"): "bank features network prior",
    ("", "plots"): "report",
    ("", "publishing"): "book chapters generate kernel notebook plan runner sweep",
    ("", "record"): "anomalies clusters design events regions sites worlds",
    ("", "studies"): "study studyfile synthetic timing",
    ("readers", "readers.assembling"): "assembly screening seasons selection worlds",
    (
        "readers",
        "readers.formats",
    ): "archives dates fields global_means gmst grids "
    "netcdf positions records series stations tables text units variables",
    ("readers", "readers.services"): "cmip6 download dwd",
    ("workflow", ""): "cli",
    (
        "workflow",
        "publishing",
    ): "book chapters exercises generate kernel launcher markup notebook plan runner sweep",
    ("workflow", "studies"): "study studyfile files synthetic preflight summary timing models",
}
_RENAMED = {
    "gev.density": "gev.model",
    "nbe.dense": "nbe.network",
    "readers.formats.bulk": "readers.formats.sheets",
    "workflow.spare": "publishing.runner",
    "workflow.warmup": "publishing.runner",
    "attribution.evidence": "attribution.multimethod",
    "attribution.extraction": "attribution.heatwaves",
    "bsqr.sweeps": "bsqr.compiled",
    "extraction": "attribution.heatwaves",
    "gev_likelihood": "gev.likelihood",
    "gev_model": "gev.model",
    "plots.evidence": "plots.multimethod",
    "workflow.fitted": "studies.results",
    "workflow.fitting": "studies.pipeline",
    "workflow.weighing": "studies.model_comparison",
}
MOVED = _RENAMED | {
    f"{old}.{name}".lstrip("."): f"{new}.{name}".lstrip(".")
    for (old, new), names in _FOLDERS.items()
    for name in names.split()
}


def resolve(name: str) -> str:
    """Today's dotted name for a module, or for something in it.

    >>> resolve("heatlib.study.load"), resolve("heatlib.copula")
    ('heatlib.studies.study.load', 'heatlib.copula')
    """
    for old, new in MOVED.items():
        if f"{name}.".startswith(f"heatlib.{old}."):
            return f"heatlib.{new}{name.removeprefix(f'heatlib.{old}')}"
    return name


class Finder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Imports a moved module under its old name."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> importlib.machinery.ModuleSpec | None:
        if name == "heatlib.workflow":  # a folder that was split, and now holds nothing but aliases
            return importlib.machinery.ModuleSpec(name, None, is_package=True)
        moved = name.startswith("heatlib.") and name.removeprefix("heatlib.") in MOVED
        return importlib.machinery.ModuleSpec(name, self) if moved else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(resolve(module.__name__))
