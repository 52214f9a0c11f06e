"""Fetching one file."""

import email.utils
import gzip
import hashlib
import time
from types import SimpleNamespace

import numpy as np
import pytest

from heatlib.base.errors import InputError
from heatlib.readers.inputs import glance, load
from heatlib.readers.options import BUILT_IN, InputOptions
from heatlib.readers.services import download, observed
from heatlib.readers.services.download import Download, Plan

BYTES = np.random.default_rng(0).bytes(300_000)


@pytest.fixture
def waits(monkeypatch):
    """The pauses that a download asks for, which are not made."""
    monkeypatch.setattr(download, "time", SimpleNamespace(sleep=(waits := []).append))
    return waits


@pytest.mark.parametrize("changed", [False, True])
def test_a_broken_download_resumes_unless_the_file_changed(changed, server, tmp_path):
    server.files["/a"], server.cut_after = BYTES, 70_000
    file = Download(tmp_path / "a", [server.url + "/a"])
    with pytest.raises(InputError, match="broke off"):
        file.fetch()
    assert not file.path.exists()
    server.files["/a"], server.cut_after = BYTES[::-1] if changed else BYTES, None
    assert file.fetch().read_bytes() == server.files["/a"]
    assert server.requests[-1] == ("/a", f"bytes={3 * 65536}-")


def test_a_bad_mirror_gives_way_to_a_good_one(server, closed, tmp_path):
    server.files |= {"/bad": BYTES[::-1], "/good": BYTES}
    urls = [closed, server.url + "/absent", server.url + "/bad"]
    checksum = f"SHA256:{hashlib.sha256(BYTES).hexdigest()}"
    with pytest.raises(InputError, match="offline.*404.*wrong checksum"):
        Download(tmp_path / "a", urls, checksum).fetch()
    assert Download(tmp_path / "a", [*urls, server.url + "/good"], checksum).fetch().read_bytes() == BYTES


def test_a_login_page_is_not_cached_as_data(server, tmp_path):
    server.files["/a"] = b"<!DOCTYPE html><p>Sign in"
    with pytest.raises(InputError, match="web page in place of the data"):
        Download(tmp_path / "a.csv", [server.url + "/a"]).fetch()
    assert not (tmp_path / "a.csv").exists()


@pytest.mark.parametrize(
    "study", [*BUILT_IN.values(), *({"source": s, "region": [0, 9, 40, 50]} for s in ("ghcn", "cpc"))]
)
def test_offline(study, closed, monkeypatch):
    for name in download.ADDRESSES:
        monkeypatch.setenv(name, closed)
    options = InputOptions(**study)
    assert "A run will download" in glance(options)
    with pytest.raises(InputError, match="Cannot download.*are you offline.*`factual`"):
        load(options)


def test_a_busy_server_is_given_the_time_that_it_asks_for(server, waits, tmp_path):
    server.files["/a"], date = BYTES, email.utils.formatdate(time.time() + 200, usegmt=True)
    server.refusals += [
        (429, {"Retry-After": "7"}),
        (503, {}),
        (503, {"Retry-After": date}),
        (429, {"Retry-After": "soon"}),
    ]
    assert Download(tmp_path / "a", [server.url + "/a"]).fetch().read_bytes() == BYTES
    assert waits == [7, 2, pytest.approx(170, abs=30), 8]


@pytest.mark.parametrize(
    "headers, pauses, message", [({}, [1, 2, 4, 8, 16], "503"), ({"Retry-After": "3600"}, [], "Retry-After: 3600")]
)
def test_a_server_that_stays_busy_is_given_up(headers, pauses, message, server, waits, tmp_path):
    server.refusals += [(503, headers)] * 9
    with pytest.raises(InputError, match=message):
        Download(tmp_path / "a", [server.url + "/a"], optional=True).fetch()
    assert waits == pauses and len(server.requests) == len(pauses) + 1


@pytest.mark.parametrize("checksum, times", [(f"sha256:{hashlib.sha256(BYTES).hexdigest()}", 1), ("", 3)])
def test_a_dead_mirror_is_not_waited_for_at_each_file(checksum, times, server, closed, tmp_path, monkeypatch):
    server.files["/a"], asked, get = BYTES, [], download.get
    monkeypatch.setattr(download, "get", lambda url, **more: asked.append(url) or get(url, **more))
    for name in "abcdef":
        Download(tmp_path / name, [closed, server.url + "/a"], checksum).fetch()
    assert asked.count(closed) == times


@pytest.mark.parametrize("fault", [(500, {}), (408, {}), None])
def test_a_passing_fault_does_not_end_a_first_run(fault, server, waits, tmp_path):
    server.files["/a"], server.refusals = BYTES, [fault]
    assert Download(tmp_path / "a", [server.url + "/a"]).fetch().read_bytes() == BYTES


def test_a_mirror_serves_only_the_file_that_failed_and_is_named(server, tmp_path):
    server.files = {f"/{age}/{name}": age.encode() for age in ("new", "old") for name in "abc"}
    server.refusals.append((403, {}))
    mirror = server.url.replace("127.0.0.1", "localhost")
    files = [Download(tmp_path / name, [f"{server.url}/new/{name}", f"{mirror}/old/{name}"]) for name in "abc"]
    (plan := Plan({"factual": files})).fetch()
    assert [file.path.read_bytes() for file in files] == [b"old", b"new", b"new"]
    assert "failed for a, so a mirror served" in plan.notes[0]
    assert [observed.is_settled(file, 20000831) for file in files] == [False, True, True]
    assert files[0].fetch(again=True).read_bytes() == b"new" and observed.is_settled(files[0], 20000831)


def test_a_damaged_archive_leaves_the_cached_copy(server, tmp_path):
    server.files["/a"] = gzip.compress(b"1,TMAX\n2,PRCP\n")
    file = Download(tmp_path / "a", [server.url + "/a"], keep=b"TMAX")
    assert file.fetch().read_bytes() == b"1,TMAX\n"
    server.files["/a"] = gzip.compress(b"1,TMAX\n2,TMAX\n")[:-6]
    (plan := Plan({})).renew([file], online=True)
    assert file.path.read_bytes() == b"1,TMAX\n" and "damaged archive" in plan.notes[0]


def test_a_file_that_was_withdrawn_does_not_keep_the_others_old(server, tmp_path):
    files = [Download(tmp_path / name, [f"{server.url}/{name}"], optional=True) for name in "abcdefgh"]
    for content, served in [(b"old", "abcdefgh"), (b"new", "bcdefgh")]:
        server.files = {f"/{name}": content for name in served}
        (plan := Plan({})).renew(files, online=True)
    assert [file.path.read_bytes() for file in files] == [b"old"] + [b"new"] * 7 and not plan.notes


def test_gmst_takes_the_newest_version_that_answers_and_keeps_it_while_it_suffices(server, monkeypatch):
    monkeypatch.setenv("HEATLIB_GMST_URL", f"{server.url}/new.csv {server.url}/old.csv")

    def table(last):
        observed.add_gmst(plan := Plan({}), InputOptions(), last, online=True)
        return plan.files["gmst"][0].path.name, plan.notes

    server.files["/old.csv"] = b"Time,Anomaly\n2024,1.1\n2025,1.0\n"
    assert table(2024) == ("old.csv", ["new.csv could not be downloaded, so an earlier version is used."])
    server.files["/new.csv"] = server.files["/old.csv"] + b"2026,1.2\n"
    assert table(2024) == ("old.csv", []) and len(server.requests) == 2
    assert table(2025) == ("new.csv", [])
