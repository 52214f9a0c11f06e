"""Find, read and write the notebooks, which are jupytext pairs of a percent script and an .ipynb file."""

import copy
import functools
import itertools
import re
from pathlib import Path
from typing import Any

import jupytext
import nbformat
import yaml
from nbformat import NotebookNode

import heatlib
from heatlib.base.errors import InputError
from heatlib.studies.study import STAGES

#: The folder with notebooks/, book/, _config.yml and _toc.yml: inside an installed package, or the checkout.
HOME = heatlib.PACKAGE / "sources" if (heatlib.PACKAGE / "sources").is_dir() else heatlib.PACKAGE.parent
BUILT_IN = HOME / "notebooks"
PARAMETERS_HEADER = "# A setting left at ... is as in the study. Change one here, or pass it with papermill -p."
EXTRAS = ("solution", "book-only", "starter")  #: the tags of cells that have no part in a result
_METADATA = {
    "jupytext": {"formats": "ipynb,py:percent", "notebook_metadata_filter": "-jupytext.text_representation"},
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
}


def config(name: str = "_config.yml") -> dict[str, Any]:
    """The content of one of the book's YAML files."""
    return dict(yaml.safe_load((HOME / name).read_text("utf-8")))


def stem(name: str) -> str:
    """The file name of a stage's notebook or of another one, without suffix."""
    return f"{STAGES.index(name) + 1:02}_{name}" if name in STAGES else name


def _pair(folder: Path, name: str) -> list[Path]:
    return [path for suffix in (".py", ".ipynb") if (path := folder / f"{stem(name)}{suffix}").is_file()]


def exists(folder: Path, *names: str) -> bool:
    """Whether ``folder`` has either file of any of these notebooks."""
    return any(_pair(folder, name) for name in names)


def find(near: Path) -> Path:
    """The notebooks that belong to the folder ``near``: in it, in its notebooks/, or else heatlib's own."""
    return next((path.resolve() for path in (near, near / "notebooks") if exists(path, *STAGES)), BUILT_IN)


def file(folder: Path, name: str) -> Path:
    """The file of a pair that was saved last. heatlib's own notebook stands in for one that ``folder`` lacks."""
    return max(_pair(folder, name) or _pair(BUILT_IN, name), key=lambda path: path.stat().st_mtime_ns)


def read(folder: Path, name: str) -> NotebookNode:
    """The notebook in :func:`file`, without outputs."""
    path = file(folder, name)
    try:
        return copy.deepcopy(_parsed(path.read_text("utf-8"), path.suffix))
    except (ValueError, nbformat.ValidationError) as error:
        raise InputError(f"{path} is not a notebook ({error}). Restore it, or delete it to use its twin.") from None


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
        for layout in ("lines_to_next_cell", "lines_to_end_of_cell_marker", "slideshow"):
            cell.metadata.pop(layout, None)
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
    return notebook


def tagged(cell: NotebookNode, *tags: str) -> bool:
    """Whether a cell has any of these tags."""
    return any(tag in cell.metadata.get("tags", ()) for tag in tags)


def as_cell(module: Path) -> str:
    """The source of a module less its docstring, as a cell tagged ``model`` shows it."""
    return re.sub(r'\Ar?""".*?"""', "", module.read_text("utf-8"), flags=re.S).strip()


def code(notebook: NotebookNode) -> list[str]:
    """The source of each code cell."""
    return [cell.source for cell in notebook.cells if cell.cell_type == "code"]


def without(notebook: NotebookNode, *tags: str) -> NotebookNode:
    """A copy without the cells that have any of these tags."""
    return nbformat.from_dict(notebook | {"cells": [cell for cell in notebook.cells if not tagged(cell, *tags)]})


def as_files(notebook: NotebookNode, name: str) -> dict[str, str]:
    """The text of both files of a pair, by file name. The script comes last, so that it is the newer one."""
    notebook = clean(nbformat.from_dict(notebook | {"cells": [part for cell in notebook.cells for part in _cut(cell)]}))
    script = jupytext.writes(notebook, "py:percent")
    return {f"{stem(name)}.ipynb": nbformat.writes(_as_slides(notebook)) + "\n", f"{stem(name)}.py": script}


def _cut(cell: NotebookNode) -> list[NotebookNode]:
    """Cut prose before each heading and after a caption, since a slide can only start with a cell."""
    if cell.cell_type != "markdown" or "```" in cell.source:
        return [cell]
    caption = re.match(r"(?s)(\*\*Figure.*?)\n\n(.*)", cell.source)
    texts = caption.groups() if caption else [cell.source]
    parts = [part for text in texts for part in re.split(r"\n\n(?=##)", text)]
    return [copy.deepcopy(nbformat.from_dict(cell | {"source": part})) for part in parts]


def _as_slides(notebook: NotebookNode) -> NotebookNode:
    """Mark the cells for nbconvert. A heading starts a slide, and a caption or a short cell stays with the one before.

    Other cells start a slide below it. The set-up and the exercises' starter cells are left out.
    """
    lines = 0
    for cell, following in itertools.pairwise([*notebook.cells, nbformat.v4.new_markdown_cell()]):
        prose, figure = cell.cell_type == "markdown", following.source.startswith("**Figure")
        size = 24 if figure else sum(1 + len(line) // 120 for line in cell.source.splitlines())
        if tagged(cell, "parameters", "remove-cell", "starter") or "Run.start(" in cell.source:
            kind = "skip"
        elif prose and cell.source.startswith("#"):
            kind, lines = "slide", size
        elif lines + size > 16 and not cell.source.startswith("**Figure"):
            kind, lines = "subslide", size
        else:
            kind, lines = "-", lines + size
        cell.metadata["slideshow"] = {"slide_type": kind}
    return notebook
