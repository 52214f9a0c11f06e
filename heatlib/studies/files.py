"""Recognise a study's input files by their content."""

from pathlib import Path

import heatlib
from heatlib.base import fingerprint, store
from heatlib.readers import options

_LARGE = 20_000_000


def input_digest(study: options.InputOptions, online: bool = False) -> str:
    """A digest of the names and content of the files that a study reads, key by key.

    Downloaded observations count too, since they grow by the day. If ``online``, they are brought up to date first.
    """
    files = options.input_files(study)
    if study.source in ("dwd", "ghcn", "cpc"):
        from heatlib.readers import inputs

        files += inputs.downloads(study, online)
    named = [[path.name for path in options.expand(study, key)] for key in options.PATH_KEYS]
    return fingerprint.digest(named, [(path.name, _content(path)) for path in files])


def _content(path: Path) -> str | None:
    """The digest of a file. That of a large one is remembered until the system notes any change to the file."""
    status = path.stat()
    if status.st_size < _LARGE:
        return fingerprint.file_digest(path)
    state = fingerprint.digest(str(path), status.st_size, status.st_ino, status.st_mtime_ns, status.st_ctime_ns)
    note = heatlib.private_folder() / "inputs" / state
    if not note.is_file():
        store.write_bytes(note, str(fingerprint.file_digest(path)).encode())
    return note.read_text()
