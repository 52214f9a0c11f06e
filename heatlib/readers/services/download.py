"""Fetching files into the cache: once, with progress, and going on from where an earlier attempt stopped."""

import datetime
import gzip
import hashlib
import os
import shutil
import sys
import time
import zlib
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import requests
import urllib3
from filelock import FileLock
from tqdm.auto import tqdm
from tqdm.contrib.concurrent import thread_map

from heatlib import cache_folder
from heatlib.base import parallel
from heatlib.base.errors import InputError
from heatlib.base.housekeeping import show_size
from heatlib.readers.notes import WARNING, Notes, some

#: Each service's addresses, separated by spaces, under the name of the environment variable that replaces them.
ADDRESSES = {
    "HEATLIB_DWD_URL": "https://opendata.dwd.de/climate_environment/CDC/observations_germany/climate/daily/kl/historical",
    "HEATLIB_GHCN_URL": "https://www.ncei.noaa.gov/pub/data/ghcn/daily",
    "HEATLIB_CPC_URL": "https://psl.noaa.gov/thredds/ncss/grid/Datasets/cpc_global_temp",
    "HEATLIB_GMST_URL": " ".join(
        f"https://www.metoffice.gov.uk/hadobs/hadcrut5/data/HadCRUT.{version}/analysis/diagnostics/"
        f"HadCRUT.{version}.analysis.summary_series.global.annual.csv"
        for version in ("5.2.0.0", "5.1.0.0")
    ),
    "HEATLIB_ESGF_URL": "https://discovery.east.esgf.io https://discovery.west.esgf.io "
    "https://esgf-node.ornl.gov/esgf-1-5-bridge https://esgf.ceda.ac.uk/esg-search https://esgf-data.dkrz.de/esg-search",
}
TIMEOUT = (15, 120)  # seconds to connect, and to wait for the next bytes
ATTEMPTS = 3  # at a transfer that breaks off
BUSY = (408, 429, 500, 502, 503, 504)
PAUSES = (1, 2, 4, 8, 16)  # seconds before each further request to a busy server that names no time itself
LONGEST_PAUSE = 300

_failures: Counter[str] = Counter()  # for each host, the files in a row that it has failed to give


def address(variable: str) -> str:
    """A service's addresses, separated by spaces, from the environment or else from `ADDRESSES`."""
    return " ".join(url.rstrip("/") for url in os.environ.get(variable, "").split() or ADDRESSES[variable].split())


def get(url: str, **arguments: Any) -> requests.Response:
    """`requests.get`, repeated while the server is busy, after the time that its Retry-After asks for."""
    for pause in PAUSES:
        response = requests.get(url, timeout=TIMEOUT, **arguments)
        if response.status_code not in BUSY:
            return response
        try:
            wait = urllib3.Retry().parse_retry_after(response.headers["Retry-After"])
        except (KeyError, urllib3.exceptions.InvalidHeader):
            wait = pause
        if wait > LONGEST_PAUSE:
            return response
        response.close()
        if wait > 5:
            _tell(f"{urlsplit(url).netloc} is busy; trying again in {wait:.0f} s")
        time.sleep(wait)
    return requests.get(url, timeout=TIMEOUT, **arguments)


def _tell(words: str) -> None:
    tqdm.write(words, parallel.terminal or sys.stderr)


def folder(*parts: str) -> Path:
    """A folder among the cached downloads."""
    return cache_folder().joinpath("downloads", *parts)


def _broke_off(error: Exception) -> bool:
    """Whether the server was reached, and the connection then closed or stalled."""
    dropped = urllib3.exceptions.ProtocolError | urllib3.exceptions.ReadTimeoutError
    return any(isinstance(cause, dropped) for cause in error.args)


def reason(url: str, error: Exception) -> str:
    """Why a request failed, in a few words."""
    host = urlsplit(url).netloc
    if isinstance(error, requests.HTTPError) and error.response is not None:
        later = f" with Retry-After: {wait}" if (wait := error.response.headers.get("Retry-After")) else ""
        return f"{host} answered {error.response.status_code} {error.response.reason}{later}"
    if _broke_off(error):
        return f"the connection to {host} broke off"
    if isinstance(error, requests.ConnectionError | requests.Timeout):
        return f"{host} cannot be reached; are you offline?"
    return f"{host}: {error}"


def failure(what: str, reasons: list[str]) -> InputError:
    """The error for something that no address could give, with a :func:`reason` for each."""
    return InputError(
        f"Cannot download {what} ({some(reasons)}). Run again when the service can be reached: what has arrived is "
        f"kept in {folder()}. Or set `factual` and `gmst` to files on this computer."
    )


@dataclass
class Download:
    """A file with the addresses that serve it."""

    path: Path
    urls: list[str] = field(default_factory=list)
    checksum: str = ""  #: an algorithm and a digest, as in "sha256:9f86…"
    keep: bytes = b""  #: if given, the file is unzipped and only the lines that hold this are stored
    optional: bool = False  #: if every address answers 404, an earlier copy or an empty file stands for it
    size: int = 0  #: in bytes, if a catalogue gives it

    def _beside(self, suffix: str) -> Path:
        return self.path.with_name(f".{self.path.name}.{suffix}")

    def _version(self, suffix: str) -> str:
        return self._beside(suffix).read_text() if self._beside(suffix).exists() else ""

    def _transfer(self, url: str, part: Path) -> bool:
        """Append what `part` lacks, or start anew if the file has changed. False if the cached file is current."""
        version = self._version("part.version")
        have = part.stat().st_size if part.exists() and (version or self.checksum) else 0
        headers = {"Accept-Encoding": "identity"}
        if have:
            headers |= {"Range": f"bytes={have}-"} | ({} if self.checksum else {"If-Range": version})
        elif self.is_held() and (held := self._version("version")):
            headers["If-None-Match" if held.startswith('"') else "If-Modified-Since"] = held
        with get(url, headers=headers, stream=True) as response:
            if response.status_code == 304:
                return False
            if response.status_code == 416 and have:
                if response.headers.get("Content-Range") == f"bytes */{have}":
                    return True
                part.unlink()
                return self._transfer(url, part)
            response.raise_for_status()
            have = have if response.status_code == 206 else 0
            tag = response.headers.get("ETag", "W/")
            version = response.headers.get("Last-Modified", "") if tag.startswith("W/") else tag
            total = have + int(response.headers.get("Content-Length", 0))
            bar = tqdm(desc=self.path.name, total=total, initial=have, unit="B", unit_scale=True, delay=2, leave=False)
            with bar, open(part, "ab" if have else "wb") as file:
                self._beside("part.version").write_text(version)
                for block in response.iter_content(1 << 16):
                    bar.update(file.write(block))
        return True

    def _problem(self, part: Path) -> str:
        """What is wrong with the bytes that came, if anything. Sound ones are cut down to `keep`."""
        with open(part, "rb") as file:
            if self.checksum:
                algorithm, digest = self.checksum.lower().split(":")
                return "" if hashlib.file_digest(file, algorithm).hexdigest() == digest else "a wrong checksum"
            start = file.read(200).lstrip().lower()
        if not start:
            return "an empty file"
        if start.startswith((b"<!doctype html", b"<html")) and self.path.suffix != ".html":
            return "a web page in place of the data"
        if self.keep:
            try:
                with (gzip.open if start.startswith(b"\x1f\x8b") else open)(part, "rb") as lines:
                    kept = b"".join(line for line in lines if self.keep in line)
            except (gzip.BadGzipFile, EOFError, zlib.error):
                return "a damaged archive"
            part.write_bytes(kept)
        return ""

    def _take(self, url: str) -> None:
        part = self._beside("part")
        if not self._transfer(url, part):
            return self.path.touch()
        version = self._version("part.version")
        self._beside("part.version").unlink(missing_ok=True)  # `part` is whole, and may now be cut down
        if problem := self._problem(part):
            part.unlink()
            raise requests.RequestException(f"it sent {problem}")
        part.replace(self.path)
        self._beside("version").write_text(version)

    def is_held(self) -> bool:
        """Whether the cache has the file, and not just the mark of an absent one."""
        return self.path.exists() and self.path.stat().st_size > 0

    def is_from_mirror(self) -> bool:
        """Whether a later address gave the file, with no checksum to show that it is what the first would give."""
        return self._beside("mirror").exists()

    def remaining(self) -> int:
        """The bytes still to come, or 0 if that is not known."""
        return max(self.size - (part.stat().st_size if (part := self._beside("part")).exists() else 0), 0)

    def date(self) -> datetime.date:
        """The day on which the cached file was last known to be current."""
        return datetime.date.fromtimestamp(self.path.stat().st_mtime)

    def fetch(self, again: bool = False) -> Path:
        """The path of the whole file. The network is used only if it is not in the cache yet, or `again` is set."""
        if self.path.exists() and not again:
            return self.path
        self.path.parent.mkdir(parents=True, exist_ok=True)
        reasons = []
        with FileLock(self._beside("lock")):
            if self.path.exists() and not again:  # another process was fetching it
                return self.path
            patience = 1 if self.checksum else ATTEMPTS  # without a checksum, a mirror may be out of date
            for url in sorted(self.urls, key=lambda url: _failures[urlsplit(url).netloc] >= patience):
                for _ in range(ATTEMPTS):
                    try:
                        self._take(url)
                        _failures[urlsplit(url).netloc] = 0
                        self._beside("mirror").unlink(missing_ok=True)
                        if url != self.urls[0] and not self.checksum:
                            self._beside("mirror").touch()
                        return self.path
                    except requests.RequestException as error:
                        reasons.append(reason(url, error))
                        if not _broke_off(error):
                            break
                    except OSError as error:
                        raise InputError(
                            f"Cannot write {self.path}: {error}. Free some space, or set HEATLIB_CACHE."
                        ) from None
                _failures[urlsplit(url).netloc] += " answered 404 " not in reasons[-1]
            if self.optional and all(" answered 404 " in text for text in reasons):
                self.path.open("ab").close()
                return self.path
        raise failure(self.path.name, reasons)


@dataclass
class Plan:
    """The downloads behind each setting that names files, any other settings that go with them, and remarks."""

    files: dict[str, list[Download]]
    settings: dict[str, object] = field(default_factory=dict)
    notes: Notes = field(default_factory=Notes)

    def missing(self) -> list[Download]:
        """The files not in the cache yet."""
        return [file for files in self.files.values() for file in files if not file.path.exists()]

    def renew(self, files: list[Download], online: bool) -> None:
        """Bring files that still change up to date. Failing that, cached copies serve, and a note gives their age."""
        why = "a run renews them"
        if online:
            try:
                thread_map(lambda file: file.fetch(True), files, max_workers=4, desc="Fetching", delay=2, leave=False)
                return
            except InputError as error:
                if not all(file.path.exists() for file in files):
                    raise
                why = str(error).split(". Run again")[0]
        if dates := [file.date() for file in files if file.path.exists()]:
            names = some((file.path.name for file in files), 2)
            self.notes.append(f"Copies of {min(dates)} are used for {names}, and may lack later data: {why}.")
            if online:
                _tell(self.notes[-1])

    def fetch(self) -> dict[str, object]:
        """Download what is missing, and return the settings that point at the files."""
        if needed := sum(file.remaining() for file in self.missing()):
            folder().mkdir(parents=True, exist_ok=True)
            if needed > (free := shutil.disk_usage(folder()).free):
                raise InputError(
                    f"The download needs {show_size(needed)}, and {folder()} has {show_size(free)} free. Make room, "
                    "set HEATLIB_CACHE to a larger disk, or ask for fewer `years` or members."
                )
            _tell(f"Downloading {show_size(needed)} in {len(self.missing())} files to {folder()}")
        for file in parallel.progress(self.missing(), "Downloading", len(self.missing())):
            file.fetch()
        if spare := [file.path.name for files in self.files.values() for file in files if file.is_from_mirror()]:
            self.notes.append(
                f"{WARNING}The first address failed for {some(spare)}, so a mirror served, which may lack the latest "
                "data. Run again to ask the first address."
            )
        held = {key: [str(file.path) for file in files if file.is_held()] for key, files in self.files.items()}
        return self.settings | held
