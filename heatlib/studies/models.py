"""The climate models of a study: their files, and what they inherit from it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from heatlib.base import fingerprint
from heatlib.base.errors import InputError
from heatlib.readers.options import PATH_KEYS, InputOptions, path_patterns
from heatlib.studies import studyfile
from heatlib.studies.files import input_digest
from heatlib.studies.study import BUILT_IN, Study, resolved_in

#: What a model takes from the study, whatever its own file says, so that all are asked about the same kind of event.
IMPOSED = ("season", "threshold", "threshold_quantile", "min_days", "area_fraction", "warming_levels", "max_warming")
#: The keys about reading that a model inherits. It also inherits all about the method.
_READING = ("region", "weights", "land_only", "gmst_baseline", "gmst_smoothing")
_EVENT = tuple(key for key in Study.model_fields if key.startswith("event") or key == "models")
_OWN = ("title", "baseline", "leave_out", "clusters", *_EVENT, *(set(InputOptions.model_fields) - set(_READING)))
_MARGIN = 1.5  # degrees read round the study's sites


@contextmanager
def about(name: str) -> Iterator[None]:
    """Name a model in any error about its input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"The model {name}: {error}") from None


def _keys(source: str) -> dict[str, Any]:
    if source in BUILT_IN:
        return {key: value for key, value in BUILT_IN[source].items() if key not in ("region", "gmst_baseline")}
    if not Path(source).is_file():
        raise InputError(f"there is no study file {source}. Paths in `models` count from the study file's folder.")
    return resolved_in(studyfile.read(Path(source)), Path(source).parent)


def studies(study: Study) -> dict[str, Study]:
    """The settings of a study's ``models``, by file name. A ``region`` left at ``all`` is to be the study's own."""
    usual, settings = Study().settings(), study.settings()
    inherited = {key: value for key, value in settings.items() if key not in _OWN and value != usual[key]}
    if isinstance(study.region, list) and len(study.region) == 2:  # a model's cluster round the point would differ
        inherited["region"] = "all"
    found, stems = {}, [Path(source).stem for source in study.models]
    for source, stem in zip(study.models, stems, strict=True):
        name = stem if stems.count(stem) == 1 else f"{Path(source).parent.name}/{stem}"
        with about(name):
            if name in found:
                raise InputError("it is in `models` twice. List it once, or rename one file.")
            own = {key: value for key, value in _keys(source).items() if key not in _EVENT}
            base = _keys("synthetic") if str(own.get("source")).lower() == "synthetic" else {}
            found[name] = Study(**base | inherited | own | {key: settings[key] for key in IMPOSED})
            if found[name].source == "files" and not found[name].factual:
                raise InputError("its file names no temperatures. Add a line `factual: PATH`, or `source: cmip6`.")
    return found


def box(observed: Any) -> list[float]:
    """A box round the ``observed`` sites, [west, east, south, north] in degrees, for a model that has no region."""
    west, east, south, north = (float(end(observed[axis].values)) for axis in ("lon", "lat") for end in (min, max))
    return [west - _MARGIN, east + _MARGIN, max(south - _MARGIN, -90), min(north + _MARGIN, 90)]


def digest(study: Study) -> list[Any]:
    """Recognise a study's models by their settings and their files' content, wherever those lie."""
    found = []
    for name, model in studies(study).items():
        plain = {k: v for k, v in model.settings().items() if k not in PATH_KEYS or not path_patterns(k, v)}
        with about(name):
            found.append(fingerprint.digest(name, plain, input_digest(model)))
    return found
