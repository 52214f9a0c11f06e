"""Sweeps, on stand-in notebooks."""

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup

from heatlib.base.errors import InputError
from heatlib.cli import main
from heatlib.publishing import sweep


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        (["min_day=3,5"], "Did you mean `min_days`"),
        (["area_fraction=0.4,1.5"], "`area_fraction` is '1.5'"),
        (["min_days"], "distinct values"),
        (["min_days=3,3"], "distinct values"),
        (["min_days=3", "min_days=5"], "given twice"),
    ],
)
def test_bad_options_fail_before_any_work(vary, message):
    with pytest.raises(InputError, match=message):
        sweep.members("synthetic", vary)


def test_lists_and_studies_can_vary(tmp_path):
    members = sweep.members("synthetic", ["study=synthetic,germany", "region=all,[5, 10, 47, 52]"])
    assert [(m.study.source, m.study.region) for m in members[1:3]] == [("synthetic", [5, 10, 47, 52]), ("dwd", "all")]
    assert len({member.folder(tmp_path) for member in members}) == 4
    assert all(member.folder(tmp_path).parent == tmp_path / "members" for member in members)


def test_members_share_stages_survive_a_failure_and_resume(stand_ins, executed, tmp_path, capsys, cluster):
    out = tmp_path / "out"
    command = ["sweep", "synthetic", "-o", str(out), "--notebooks", str(stand_ins)]
    command += ["--vary", "area_fraction=0.13,0.6"]
    assert main([*command, "--scheduler", cluster.scheduler_address]) == 1
    assert "area_fraction=0.13: Chapter 06_attribution failed with ZeroDivisionError" in capsys.readouterr().err
    assert sorted(executed()) == sorted(["bsqr", "gev", "copula", "nbe", *["data", "attribution"] * 2])
    table = pd.read_csv(out / "results" / "sweep.csv")
    assert table.area_fraction.tolist() == [0.6, 0.6]
    assert table.probability_ratio.tolist() == [6, np.inf]
    assert pd.read_csv(out / "results" / "members.csv").status.tolist() == ["failed", "done"]
    page = BeautifulSoup((out / "html" / "index.html").read_text(), "html.parser").article
    assert "area_fraction=0.13 failed" in page.text
    assert [image["alt"][:11] for image in page("img")] == ["Forest plot", "Probability"]

    broken = sweep.members("synthetic", ["area_fraction=0.13"])
    assert list(sweep.run(broken, out, stand_ins)) == ["area_fraction=0.13"]
    assert executed() == ["attribution"]
    assert not (out / "results" / "sweep.csv").exists() and not (out / "html").exists()
