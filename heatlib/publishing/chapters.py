"""Find, read and write the notebooks, which are jupytext pairs of a percent script and an .ipynb file."""

from __future__ import annotations

import copy
import functools
import re
from pathlib import Path

import jupytext
import nbformat
from nbformat import NotebookNode

import heatlib
from heatlib.base.errors import InputError
from heatlib.studies.study import STAGES

HOME = heatlib.PACKAGE / "sources" if (heatlib.PACKAGE / "sources").is_dir() else heatlib.PACKAGE.parent
"""The folder with notebooks/, book/, _config.yml and _toc.yml: inside an installed package, or the checkout."""

BUILT_IN = HOME / "notebooks"

_METADATA = {
    "jupytext": {"formats": "ipynb,py:percent", "notebook_metadata_filter": "-jupytext.text_representation"},
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
}


def stem(name: str) -> str:
    """The file name of a stage's notebook or of another one, without suffix.

    Returns:
        Such as ``02_bsqr`` or ``tour``.
    """
    return f"{STAGES.index(name) + 1:02}_{name}" if name in STAGES else name


def exists(folder: Path, name: str) -> bool:
    """Whether ``folder`` has either file of a pair."""
    return any((folder / f"{stem(name)}{suffix}").is_file() for suffix in (".py", ".ipynb"))


def find(near: Path) -> Path:
    """The notebooks that belong to the folder ``near``: in it, in its notebooks/, or else heatlib's own."""
    return next((path.resolve() for path in (near, near / "notebooks") if exists(path, STAGES[0])), BUILT_IN)


def read(folder: Path, name: str) -> NotebookNode:
    """A notebook without outputs. Of a user's pair, the file saved last counts; of heatlib's own, the script."""
    pair = [path for suffix in (".py", ".ipynb") if (path := folder / f"{stem(name)}{suffix}").is_file()]
    if not pair:
        raise InputError(f"{folder} has no notebook {stem(name)}. `heatlib init FOLDER` makes a complete set.")
    path = pair[0] if folder == BUILT_IN else max(pair, key=lambda path: path.stat().st_mtime_ns)
    try:
        return copy.deepcopy(_parsed(path.read_text("utf-8"), path.suffix))
    except (ValueError, nbformat.ValidationError) as error:
        raise InputError(
            f"{path} is not a readable notebook ({error}). Restore it, or delete it to use its twin."
        ) from None


@functools.cache
def _parsed(text: str, suffix: str) -> NotebookNode:
    return clean(jupytext.reads(text, {"extension": suffix}))


def clean(notebook: NotebookNode) -> NotebookNode:
    """A copy without outputs, with the pairing and the kernel declared and with cell ids that do not vary."""
    notebook = copy.deepcopy(notebook)
    notebook.metadata.update(nbformat.from_dict(_METADATA))
    notebook.nbformat_minor = 5
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        for layout in ("lines_to_next_cell", "lines_to_end_of_cell_marker"):
            cell.metadata.pop(layout, None)
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
    return notebook


def tagged(cell: NotebookNode, *tags: str) -> bool:
    """Whether a cell has any of these tags."""
    return any(tag in cell.metadata.get("tags", ()) for tag in tags)


def code(notebook: NotebookNode) -> list[str]:
    """The code that makes a notebook's result: that of :func:`for_results` without its parameters."""
    cells = for_results(notebook).cells
    return [cell.source for cell in cells if cell.cell_type == "code" and not tagged(cell, "parameters")]


_FENCE = r"^(?P<fence>`{3,}|:{3,})\{%s\}.*?^(?P=fence)[ \t]*$\n*"
_START, _END, _WHOLE = (
    re.compile(_FENCE % name, re.M | re.S) for name in ("solution-start", "solution-end", "solution")
)


def without_solutions(notebook: NotebookNode) -> NotebookNode:
    """The student edition: without cells tagged ``solution``, and without all from solution-start to solution-end."""
    notebook = copy.deepcopy(notebook)
    cells, inside = [], False
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            kept, rest = "", cell.source
            while gate := (_END if inside else _START).search(rest):
                kept += "" if inside else rest[: gate.start()]
                rest, inside = rest[gate.end() :], not inside
            cell.source = _WHOLE.sub("", kept + ("" if inside else rest)).strip()
        if not tagged(cell, "solution") and (cell.source if cell.cell_type == "markdown" else not inside):
            cells.append(cell)
    if inside:
        raise InputError("A notebook has a {solution-start} without a {solution-end}. Close it.")
    notebook.cells = cells
    return notebook


def for_results(notebook: NotebookNode) -> NotebookNode:
    """What runs when no book is wanted: neither the solutions nor the cells tagged ``book-only`` or ``starter``."""
    notebook = without_solutions(notebook)
    notebook.cells = [cell for cell in notebook.cells if not tagged(cell, "book-only", "starter")]
    return notebook


def as_files(notebook: NotebookNode, name: str) -> dict[str, str]:
    """The text of both files of a pair, by file name. The script comes last, so that it is the newer one.

    Returns:
        The text by file name.
    """
    notebook = clean(notebook)
    return {
        f"{stem(name)}.ipynb": nbformat.writes(notebook) + "\n",
        f"{stem(name)}.py": jupytext.writes(notebook, "py:percent"),
    }
