"""What each notebook's result depends on, as one fingerprint per notebook. A result with another one is stale."""

import ast
import re
from pathlib import Path
from typing import Any

from nbformat import NotebookNode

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
    those it loads, the user's modules that they import, all of heatlib, and the versions of the libraries. Prose and
    solutions are left out. It does not cover the other settings of earlier stages: `min_days` changes the events of
    `data`, but not the temperatures that `gev` loads from it.

    heatlib's code counts as this process imported it, or as it is now ``on_disk``, when downloads stay as they are.
    """
    notebooks = {name: chapters.without(chapters.read(folder, name), *chapters.EXTRAS, "parameters") for name in NEEDS}
    code = {name: code_digest(notebook, folder) for name, notebook in notebooks.items()}
    sources = heatlib.SOURCES_AT_IMPORT
    running = [path.read_bytes() for path in sources if path.is_file()] if on_disk else list(sources.values())
    common = fingerprint.digest(running, fingerprint.environment(), store.FORMAT_VERSION)
    inputs = input_digest(study, online=not on_disk)
    found = {}
    for name in NEEDS:
        chain = [*NEEDS[name], name]
        keys = set(study.settings(None if name == "index" else name))
        for stage in chain:  # an edited notebook may use a setting that the original does not
            shown_only = {*study.settings(stage), "title"} if stage != name else set()
            keys |= set(re.findall(r"\bstudy\.(\w+)", "\n".join(chapters.code(notebooks[stage])))) - shown_only
        settings = {key: _portable(key, value) for key, value in study.settings().items() if key in keys}
        settings |= {"models": models.digest(study)} if "models" in settings else {}
        read = inputs if keys & set(options.PATH_KEYS) else None
        found[name] = fingerprint.digest(name, settings, read, [code[stage] for stage in chain], common)
    return found


def _portable(key: str, value: Any) -> Any:
    """A setting, unless it is a path: files count by name and content, so that a moved study is still up to date."""
    return "files" if key in options.PATH_KEYS and options.path_patterns(key, value) else value


def code_digest(notebook: NotebookNode, folder: Path) -> str:
    """A digest of code cells, whatever their comments and layout, and of the modules in ``folder`` that they import."""
    cells = chapters.code(notebook)
    own = {path.stem: [path] for path in folder.glob("[!0-9]*.py")}
    own |= {path.name: sorted(path.rglob("*.py")) for path in {file.parent for file in folder.glob("[!.]*/*.py")}}
    modules = {name: b"\n".join(map(Path.read_bytes, files)) for name, files in own.items()}
    imported = sorted(fingerprint.reached("\n".join(cells).encode(), modules))
    return fingerprint.digest([_bare(cell) for cell in cells], [modules[name] for name in imported])


def _bare(cell: str) -> str:
    try:
        return ast.dump(ast.parse(cell))
    except SyntaxError:  # such as a magic
        return cell
