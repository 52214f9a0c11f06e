"""An edit makes stale whatever reaches it, by any kind of import, and nothing else."""

import pytest

import heatlib
from heatlib.base import fingerprint
from heatlib.publishing import plan
from heatlib.studies.study import load


@pytest.mark.parametrize(
    ("code", "edited", "stale"),
    [
        ("from heatlib import margins", "attribution/margins.py", True),
        ("import heatlib.quantreg", "bsqr/quantreg.py", True),
        ("from heatlib.prior import Prior", "nbe/prior.py", True),
        ("from heatlib.readers import grids", "readers/formats/grids.py", True),
        ("from heatlib import gev", "gev/density.py", True),
        ("from heatlib.copula import simulate", "copula/storms.py", True),
        ("import heatlib.gev.likelihood", "gev/fitting.py", True),
        ("from heatlib.gev.likelihood import logpdf", "gev/__init__.py", True),
        ("from heatlib.readers.services.dwd import *", "readers/services/__init__.py", True),
        ("import heatlib\nheatlib.gev.fit", "gev/fitting.py", True),
        ("pass", "__init__.py", True),
        ("from heatlib.gev.likelihood import logpdf", "gev/fitting.py", False),
        ("import heatlib", "gev/fitting.py", False),
        ("pass", "publishing/runner.py", False),
    ],
)
def test_an_edit_makes_a_chapter_and_its_followers_stale(stand_ins, monkeypatch, code, edited, stale):
    with (stand_ins / "02_bsqr.py").open("a") as script:
        script.write(f"\n# %%\n{code}\n")
    before, path = plan.fingerprints(load(), stand_ins), heatlib.PACKAGE / edited
    monkeypatch.setitem(heatlib.SOURCES_AT_IMPORT, path, path.read_bytes() + b"\nEDITED = 1\n")
    after = plan.fingerprints(load(), stand_ins)
    assert [before[stage] != after[stage] for stage in ("bsqr", "copula")] == [stale, stale]


def test_a_users_own_package_counts_with_its_relative_imports(tmp_path):
    (package := tmp_path / "mine").mkdir()
    files = {"__init__": "from .b import x", "a": "from . import x", "b": "x = 1", "unused": ""}
    for name, source in files.items():
        (package / f"{name}.py").write_text(source)
    found = fingerprint.with_imports(fingerprint.imported(b"from mine.a import x", tmp_path, tmp_path), tmp_path)
    assert {path.stem for path in found} == {"__init__", "a", "b"}
