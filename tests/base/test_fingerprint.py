"""An edit makes stale whatever may use it, and a function counts by what it computes."""

import ast
import sys

import grimp
import pytest

import heatlib
from heatlib.base import fingerprint
from heatlib.publishing import plan
from heatlib.studies.study import load

CELL = '''
import functools
import numpy as np
from numpy import exp

SCALE, PRIORS = 2.0, {"shape": np.array([0.1, 0.2])}

def helper(x, power=2):
    return x**power if x < 9 else helper(x / 2)

class Layer(dict):
    width = 8
    def size(self):
        return super().__len__() + self.width + 1

def shifted(by):
    return lambda x: x + by

shift, half = shifted(3), functools.partial(helper, power=0.5)

def build(data, *, floor=0):
    """The model."""
    with np.errstate(all="ignore"):
        terms = [helper(x) * SCALE for x in data if x not in {4, 5}]
        total = np.sum(terms, axis=0)
    return max(total, floor) + exp(PRIORS["shape"][0]) + Layer().size() + shift(half(1))
'''


def digest_of(source, by_statement=False):
    """IPython compiles a cell statement by statement, and Python a module as a whole."""
    namespace, tree = {"__name__": "__main__"}, ast.parse(source)
    for part in [ast.Module([node], []) for node in tree.body] if by_statement else [tree]:
        exec(compile(part, "cell", "exec"), namespace)
    return fingerprint.digest(namespace["build"])


def test_a_function_counts_by_all_that_it_uses():
    edits = [
        *[("2.0", "2.5"), ("0.2]", "0.3]"), ("power=2", "power=3"), ("x / 2", "x / 3"), ("x < 9", "x > 9")],
        *[("width = 8", "width = 9"), ("width + 1", "width - 1"), ("(dict)", "(list)"), ("shifted(3)", "shifted(4)")],
        *[("0.5", "0.6"), ("floor=0", "floor=1"), ("axis=0", "initial=0"), ("np.sum", "np.prod"), ("{4, 5}", "{4, 6}")],
        *[("import exp", "import log as exp"), ("import numpy as", "import numpy.ma as"), ("    total =", "total =")],
    ]
    assert len({digest_of(CELL), *(digest_of(CELL.replace(*edit)) for edit in edits)}) == 1 + len(edits)


def test_a_cell_equals_its_module_whatever_the_comments():
    assert digest_of(CELL) == digest_of("UNUSED = 1\n" + CELL.replace("The model.", "A") + "# note", by_statement=True)


def test_a_users_module_counts_by_what_is_taken_from_it(tmp_path, monkeypatch):
    (tmp_path / "my_priors.py").write_text("WIDTH = 1\ndef scale():\n    return WIDTH")
    monkeypatch.syspath_prepend(tmp_path)
    cell = "import my_priors\ndef build():\n    return my_priors.scale()"
    before = digest_of(cell)
    sys.modules["my_priors"].WIDTH = 2
    assert digest_of(cell) != before
    with pytest.raises(fingerprint.Unhashable):
        digest_of("def build():\n    import my_priors\n    return my_priors.scale()")


def test_a_folders_digest_covers_all_that_it_imports_and_spares_the_fits():
    graph = grimp.build_graph("heatlib", exclude_type_checking_imports=True, cache_dir=None)
    covered = {}
    for folder in (path.parent.name for path in heatlib.PACKAGE.glob("*/__init__.py")):
        covered[folder] = {path.relative_to(heatlib.PACKAGE).parts[0] for path in fingerprint._layers(folder)[0]}
        imported = {name.split(".")[1] for name in graph.find_upstream_modules(f"heatlib.{folder}", True) - {"heatlib"}}
        assert imported - {"aliases"} <= covered[folder]
    assert not {"plots", "attribution", "gev"} & (covered["nbe"] | covered["bsqr"])


def test_an_edit_to_the_package_or_to_a_users_module_makes_chapters_stale(stand_ins, monkeypatch):
    def stale_after(edit):
        before = plan.fingerprints(load(), stand_ins)
        edit()
        return {name for name, value in plan.fingerprints(load(), stand_ins).items() if value != before[name]}

    (package := stand_ins / "mine").mkdir()
    (package / "a.py").write_text("import far")
    with (stand_ins / "03_gev.py").open("a") as script:
        script.write("\n# %%\nfrom mine.a import far\n")
    followers = {"attribution", "evidence", "index"}
    assert stale_after(lambda: (stand_ins / "far.py").write_text("x = 1")) == {"gev", *followers}
    assert stale_after(lambda: (stand_ins / "unused.py").write_text("x = 1")) == set()
    path = heatlib.PACKAGE / "gev" / "fitting.py"
    assert stale_after(lambda: monkeypatch.setitem(heatlib.SOURCES_AT_IMPORT, path, b"edited")) == set(plan.NEEDS)
