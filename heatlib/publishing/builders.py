"""The functions that build the models of chapters 3 and 5, as the cells tagged ``model`` define them.

A later chapter that fits again takes them from the saved notebooks. It never runs code that came with a result.
"""

import functools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import heatlib
from heatlib.base import fingerprint
from heatlib.base.errors import InputError
from heatlib.publishing import chapters

FIELDS = {"gev": "build_gev", "nbe": "build_network"}  #: of a Job, by stage
REMEDY = "Put the whole model in that cell, save the notebook, and run this one from the top."


def differs(stage: str) -> str:
    """What is the matter with a result whose model was a :meth:`Cell.departure`."""
    return f"The notebook {chapters.stem(stage)} last ran with another model than the one saved in its model cell."


@dataclass(frozen=True)
class Cell:
    """A model cell. In other chapters and in older notebooks it is empty."""

    source: str = ""
    name: str = ""  #: of its builder
    edited: bool = False  #: whether it departs from the package's module

    @functools.cached_property
    def builder(self) -> Callable[..., Any]:
        namespace: dict[str, Any] = {"__name__": "__main__"}
        exec(self.source, namespace)
        return namespace[self.name]

    def departure(self, namespace: Mapping[str, Any]) -> str:
        """What identifies the builder in a running chapter's ``namespace`` if it is not this one; else nothing."""
        running = _identity(lambda: namespace[self.name])
        return running if self.name in namespace and running != self.identity() else ""

    def identity(self) -> str:
        return _identity(lambda: self.builder)


def saved(folder: Path, stage: str) -> Cell:
    """A chapter's model cell as it is on disk."""
    for cell in chapters.read(folder, stage).cells if stage in FIELDS else ():
        if chapters.tagged(cell, "model") and (found := re.search(r"(?m)^def (build\w*)", cell.source)):
            module = heatlib.PACKAGE / cell.metadata.get("module", "")
            return Cell(cell.source, found[1], not module.is_file() or cell.source != chapters.as_cell(module))
    return Cell()


def _identity(function: Callable[[], Any]) -> str:
    try:
        return fingerprint.digest(function())
    except Exception as error:  # a cell that does not stand alone, or a model that cannot be recognised again
        return type(error).__name__


def edited(folder: Path, stage: str, is_unsaved: bool) -> Callable[..., Any] | None:
    """The builder for a later chapter; None for the package's own. If the model that ran is not saved, it refuses."""

    def refuse(*arguments: Any, **keywords: Any) -> None:
        raise InputError(f"{differs(stage)} So that model cannot be fitted again here. {REMEDY}")

    cell = saved(folder, stage)
    return refuse if is_unsaved else cell.builder if cell.edited else None
