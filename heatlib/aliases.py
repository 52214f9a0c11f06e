"""Import paths of earlier releases. Each gives the very module that now does its job."""

import importlib.abc
import importlib.machinery
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

#: Folders whose modules were dealt out under their own names, and where to look for each, in this order.
_SPLIT = {
    "": "base record bsqr copula nbe attribution studies publishing plots",
    "readers": "readers.assembling readers.formats readers.services",
    "workflow": "studies publishing",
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
    "workflow.cli": "cli",
    "workflow.fitted": "studies.results",
    "workflow.fitting": "studies.pipeline",
    "workflow.weighing": "studies.model_comparison",
}


def successor(name: str) -> str | None:
    """Today's name for a module that has moved; None for any other.

    >>> successor("heatlib.study"), successor("heatlib.readers.worlds"), successor("heatlib.copula")
    ('heatlib.studies.study', 'heatlib.readers.assembling.worlds', None)
    """
    package, _, old = name.partition(".")
    folder, _, module = old.rpartition(".")
    paths = [old, *(f"{place}.{module}" for place in _SPLIT.get(folder, "").split())] if package == "heatlib" else []
    for path in paths:
        if path in _RENAMED or Path(__file__).parent.joinpath(*path.split(".")).with_suffix(".py").is_file():
            return f"heatlib.{_RENAMED.get(path, path)}"
    return None


class Finder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Imports a moved module under its old name. It is asked last, so only about modules that do not exist."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> importlib.machinery.ModuleSpec | None:
        if name == "heatlib.workflow":  # a folder that now holds nothing but aliases
            return importlib.machinery.ModuleSpec(name, None, is_package=True)
        return importlib.machinery.ModuleSpec(name, self) if successor(name) else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(str(successor(module.__name__)))
