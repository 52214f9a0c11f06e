"""What each notebook's result depends on, as one fingerprint per notebook. A result with another one is stale."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import heatlib
from heatlib.base import fingerprint, store
from heatlib.publishing import chapters
from heatlib.readers import options
from heatlib.studies import models
from heatlib.studies.files import input_digest
from heatlib.studies.study import STAGES, Study

NEEDS: dict[str, tuple[str, ...]] = {
    "data": (),
    "bsqr": ("data",),
    "gev": ("data",),
    "copula": ("data", "bsqr"),
    "nbe": ("data", "bsqr", "copula"),
    "attribution": ("data", "bsqr", "gev", "copula", "nbe"),
    "evidence": STAGES,
    "index": (*STAGES, "evidence"),
    "tour": (),
}
"""The stages that each notebook may load."""


def fingerprints(study: Study, folder: Path, on_disk: bool = False) -> dict[str, str]:
    """The fingerprint of each notebook in ``folder``.

    It covers the settings that the stage depends on, the content of the input files, the code of this notebook and of
    those it loads with all that they import, and the versions of the libraries. Prose and solutions are left out.
    It does not cover the other settings of earlier stages: `min_days` changes the events of `data`, but not the
    temperatures that `gev` loads from it.

    heatlib's code counts as this process imported it, or as it is now ``on_disk``.

    Args:
        on_disk: Whether to read heatlib's code anew, and leave downloads as they are.

    Returns:
        A digest by the notebook's name.
    """
    cells = {
        name: chapters.code(chapters.read(folder, name)) if chapters.exists(folder, name) else [] for name in NEEDS
    }
    code = {name: _code_digest(sources, folder, on_disk) for name, sources in cells.items()}
    inputs = input_digest(study, online=not on_disk)
    found = {}
    for name in cells:
        chain = [*NEEDS[name], name]
        keys = set(study.settings(None if name == "index" else name))
        for stage in chain:  # an edited notebook may use a setting that the original does not
            shown_only = {*study.settings(stage), "title"} if stage != name else set()
            keys |= set(re.findall(r"\bstudy\.(\w+)", "\n".join(cells[stage]))) - shown_only
        settings = {key: _portable(key, value) for key, value in study.settings().items() if key in keys}
        settings |= {"models": models.digest(study)} if "models" in settings else {}
        found[name] = fingerprint.digest(
            name,
            settings,
            inputs if keys & set(options.PATH_KEYS) else None,
            [code[stage] for stage in chain],
            fingerprint.environment(),
            store.FORMAT_VERSION,
        )
    return found


def _portable(key: str, value: Any) -> Any:
    """A setting, unless it is a path: files count by name and content, so that a moved study is still up to date."""
    return "files" if key in options.PATH_KEYS and options.path_patterns(key, value) else value


def _code_digest(cells: Iterable[str], folder: Path, on_disk: bool = False) -> str:
    sources = [re.sub(r"(?m)^([%!].*)$", lambda magic: repr(magic[1]), cell).encode() for cell in cells]
    direct = [path for source in sources for path in fingerprint.imported(source, folder, folder)]
    modules = fingerprint.with_imports(direct, folder)
    running = [source if on_disk else heatlib.SOURCES_AT_IMPORT.get(path, source) for path, source in modules.items()]
    return fingerprint.digest(
        [fingerprint.code_digest([source]) for source in sources], fingerprint.code_digest(running)
    )


def code_digest(notebook: Any, folder: Path) -> str:
    """A digest of every code cell of a notebook, solutions and parameters included, and of what they import."""
    return _code_digest([cell.source for cell in notebook.cells if cell.cell_type == "code"], folder)
