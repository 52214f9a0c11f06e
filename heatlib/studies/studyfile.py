"""Read settings as people type and save them.

YAML is only parsed, never constructed: each value stays text until its key's type reads it. So no tag can run code,
``010`` is ten and ``title: no`` is a title.
"""

from __future__ import annotations

import datetime
import os
import re
import sys
import types
import typing
from pathlib import Path
from typing import Annotated, Any, Literal

import yaml

from heatlib.base.errors import InputError
from heatlib.readers.formats.text import decode, read_bytes
from heatlib.readers.options import PATH_KEYS

_NULL = ("", "~", "null", "none")
_TYPOGRAPHY = str.maketrans({"\t": " ", "\u00a0": " ", "\u202f": " ", "\u2212": "-", "\u200b": None, "\ufeff": None})
_CURLY = re.compile("^[\u201c\u201e\u2018](.*)[\u201d\u201c\u2019]$")


def read(path: Path) -> dict[str, Any]:
    """The keys of a study file, each with text, None or a list of text."""
    raw, assumed = read_bytes(path), list[str]()
    declared = re.search(rb"(?im)^encoding *: *['\"]?([\w-]+)", raw)
    encoding = declared[1].decode() if declared and declared[1].decode().lower() not in _NULL else None
    root = _parse(decode(raw, path.name, encoding, assumed), path.name)
    for note in assumed:
        print(f"{path.name}: {note}", file=sys.stderr)
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{path.name} holds no settings. Write one `key: value` a line, with a space after the colon.")
    settings: dict[str, Any] = {}
    for name, node in root.value:
        where = f"{path.name}, line {name.start_mark.line + 1}"
        key = normal_key(str(_value(name, where)))
        if key in settings:
            raise InputError(f"{where}: `{key}` is set twice. Keep one.")
        if key == "columns" and isinstance(node, yaml.MappingNode):
            settings[key] = {normal_key(str(_value(role, where))): _value(label, where) for role, label in node.value}
            continue
        settings[key] = _value(node, where)
        if key in PATH_KEYS:
            settings[key] = _native_path(settings[key], path.parent)
    return settings


def normal_key(name: str) -> str:
    """A key in lower case, with underscores for hyphens and spaces."""
    return re.sub(r"[-\s]+", "_", name.strip().lower())


def value(text: str) -> Any:
    """One value from the command line: a list in brackets, null, or else the text as it is."""
    if re.fullmatch(r"\s*\[.*\]\s*", text):
        return _value(_parse(text, text), text)
    return None if text.strip().lower() in _NULL else text


def _parse(text: str, name: str) -> Any:
    try:
        return yaml.compose(text.translate(_TYPOGRAPHY), Loader=yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        raise InputError(
            f"{name}{f', line {mark.line + 1}' if mark else ''}: {getattr(error, 'problem', error)}. Write one "
            "`key: value` a line, without indent, and put text that holds : # * or \\ in 'single quotes'."
        ) from None


def _value(node: Any, where: str, in_list: bool = False) -> Any:
    if node.tag.removeprefix("tag:yaml.org,2002:") not in ("str", "seq", "map"):
        raise InputError(f"{where}: a study takes no YAML tags. Remove {node.tag}.")
    if isinstance(node, yaml.SequenceNode) and not in_list:
        return [_value(item, where, in_list=True) for item in node.value]
    if not isinstance(node, yaml.ScalarNode):
        raise InputError(f"{where}: settings are not nested. Give each key one value or one list, without indent.")
    if node.style:
        if re.search(r"[\x00-\x09]", node.value):
            raise InputError(f"{where}: a backslash in \"double quotes\" is an escape. Use / or 'single quotes'.")
        return node.value
    return None if node.value.lower() in _NULL else _CURLY.sub(r"\1", node.value)


def _native_path(path: Any, folder: Path) -> Any:
    """A path written on Windows, as this system writes it."""
    if isinstance(path, list):
        return [_native_path(item, folder) for item in path]
    return path.replace("\\", "/") if path and not os.path.exists(folder / path) else path


def tidy(given: Any, annotation: Any) -> Any:
    """Bring a value to a form that its key's type reads: ``0,95``, ``1951-2024``, ``"(6, 7, 8)"``, ``Smoke``."""
    kinds = _alternatives(annotation)
    lists = [_alternatives(typing.get_args(kind)[0]) for kind in kinds if typing.get_origin(kind) is list]
    numbers = any(int in items or float in items for items in lists)
    if hasattr(given, "tolist"):
        given = given.tolist()
    if isinstance(given, int | float) and not isinstance(given, bool):
        return str(given) if str in kinds else [given] if numbers else given
    if not isinstance(given, str):
        return given
    text = given.strip()
    if numbers and (period := re.fullmatch(r"(\d{4})\s*[-\u2013]\s*(\d{4})", text)):
        return list(period.groups())
    if numbers and re.fullmatch(r"[\[(].*[\])]|[-+.\d]+(,\s+[-+.\d]+)*", text):
        return value(f"[{text.strip('[]()')}]")
    if float in kinds and re.fullmatch(r"-?(0,\d+|\d+,\d{1,2})", text):  # 1,000 could be either
        return text.replace(",", ".")
    choices = [choice for kind in kinds if typing.get_origin(kind) is Literal for choice in typing.get_args(kind)]
    return text.lower() if text.lower() in choices else given


def _alternatives(annotation: Any) -> list[Any]:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        return _alternatives(arguments[0])
    if origin in (typing.Union, types.UnionType):
        return [kind for argument in arguments for kind in _alternatives(argument)]
    return [annotation]


def date(given: Any) -> str:
    """A date as YYYY-MM-DD. Year first, day.month.year and month names are read; 10/08/2003 is ambiguous."""
    from heatlib.readers.formats.dates import worded  # it loads pandas, which --help need not wait for

    text = str(given).strip()
    if found := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[ T][\d:]+)?|(\d{4})(\d\d)(\d\d)", text):
        year, month, day = (int(part) for part in found.groups() if part)
    elif found := re.fullmatch(r"(\d\d?)\.(\d\d?)\.(\d{4})", text):
        day, month, year = (int(part) for part in found.groups())
    elif named := worded(text):
        year, month, day = named
    else:
        raise ValueError("write the date as YYYY-MM-DD")
    if month != 2 or day not in (29, 30):  # a 360-day calendar has these in every year
        datetime.date(year, month, day)
    return f"{year:04}-{month:02}-{day:02}"


def date_or_span(given: Any) -> str | list[str]:
    """One :func:`date`, or the first and last of a span, which may be a list or "first to last"."""
    if isinstance(given, str):
        given = re.split(r"\s+(?:to|[-\u2013])\s+|,\s*(?=['\"]?\d+[-/.])", given.strip("[]() "))
    days = [date(str(day).strip("'\" ")) for day in (given if isinstance(given, list | tuple) else [given])]
    if len(days) not in (1, 2) or days[0] > days[-1]:
        raise ValueError("write one date, or two as [first, last]")
    return days if len(days) == 2 else days[0]
