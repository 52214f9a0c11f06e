"""The settings of a study: the one definition behind study files, notebook parameters and the settings page."""

from __future__ import annotations

import datetime
import difflib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, ValidationError, field_validator, model_validator

from heatlib.base.errors import InputError
from heatlib.readers import options
from heatlib.readers.options import InputOptions
from heatlib.record import dates
from heatlib.studies import studyfile

STAGES = ("data", "bsqr", "gev", "copula", "nbe", "attribution")
STAMPS = ("heatlib_stage", "format_version", "fingerprint", "settings", "versions")


def _setting(default: Any, stages: str, description: str, **limits: Any) -> Any:
    """A key and the stages whose results depend on it; ``"nbe..."`` is that stage and all later ones."""
    touched = STAGES[STAGES.index(stages[:-3]) :] if stages.endswith("...") else stages.split()
    return Field(default, description=description, json_schema_extra={"stages": list(touched)}, **limits)


def _ordered(pair: list[Any]) -> list[Any]:
    if len(pair) != 2 or pair[0] > pair[1]:
        raise ValueError("write two numbers, [lowest, highest]")
    return pair


Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
Warming = Annotated[float, Field(ge=0)]  # below 0 K, quantile curves might cross
Nugget = Annotated[float, Field(ge=0, lt=1)]
Ordered = AfterValidator(_ordered)
Range = Annotated[list[Annotated[float, Field(ge=0)]], Ordered]
PositiveRange = Annotated[list[Positive], Ordered]
_EVENT_LEVELS = ("event_duration", "event_intensity", "event_mean_intensity", "event_extent", "event_severity")

#: What ``method: paper`` stands for.
PAPER = {
    "gmst_smoothing": 1,
    "baseline_world": "own",
    "baseline_step": "keep",
    "uncertainty": "paper",
    "seasonal_cycle": False,
    "nu": 0.8,
    "nugget": 0,
    "prior_theta": [50, 1000],
    "prior_kappa": [1, 30],
    "prior_slow": [0, 0],
    "prior_kappa_slow": [30, 30],
    "prior_feedback": [0, 0],
    "prior_local": [0, 0],
    "prior_local_growth": [0, 0],
    "prior_slowing": [0, 0],
    "prior_scale": "linear",
    "summary_sites": 150,
    "network": "convolutional",
    "estimator": "network",
    "tail_start": "fixed",
    "extremal_index": "constant",
}


class Study(InputOptions):
    """Every setting of a study. :func:`load` makes one from a file or a built-in name."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True)

    title: str | None = _setting(None, "", "The study's name on the front page.")
    method: Literal["heatlib", "paper"] = _setting(
        "heatlib",
        "data...",
        "`paper` makes every choice as the paper prints it, its slips aside. Other keys override it.",
    )
    baseline: Annotated[list[int], Ordered] | None = _setting(
        None, "data...", "First and last year of the reference for anomalies; null takes the first 30 years."
    )
    baseline_world: Literal["counterfactual", "own"] = _setting(
        "counterfactual",
        "data...",
        "With two worlds: anomalies count from the `counterfactual`, or from each one's `own`.",
    )
    leave_out: list[int] = _setting([], "data...", "Seasons that stay in the record but enter no fit, to check it on.")
    baseline_step: Literal["remove", "keep"] = _setting(
        "remove", "data...", "Whether the fits allow for baseline years varying less, being part of their own mean."
    )
    threshold_quantile: float = _setting(
        0.95, "data bsqr attribution", "A site is hot above this quantile of its baseline anomalies.", gt=0, lt=1
    )
    threshold: Literal["constant", "seasonal"] = _setting(
        "constant", "data bsqr attribution", "One threshold a site, or a `seasonal` one that follows the day."
    )
    min_days: int = _setting(3, "data attribution", "The fewest consecutive hot days that make a heatwave.", ge=1)
    area_fraction: float = _setting(
        0.6, "data attribution", "The share of the region in a local heatwave that makes a regional one.", gt=0, le=1
    )
    cluster_quantile: float = _setting(
        0.8, "data...", "The level at which tail dependence is measured for clustering.", gt=0, lt=1
    )
    clusters: int | None = _setting(None, "data...", "The number of clusters; null chooses by silhouette.", ge=1)
    max_warming: float = _setting(4.0, "bsqr...", "Quantile curves do not cross up to this warming, in K.", gt=0)
    uncertainty: Literal["calibrated", "paper"] = _setting(
        "calibrated", "bsqr...", "`calibrated` allows for dependence between sites and days; `paper` does not."
    )
    seasonal_cycle: bool = _setting(
        True, "bsqr copula nbe attribution", "Whether the margins follow the day of the season."
    )
    nu: Positive | Literal["estimate"] = _setting(
        "estimate", "nbe...", "Smoothness ν of the Matérn correlation in time: `estimate`, or a positive number."
    )
    nugget: Nugget | Literal["estimate"] = _setting(
        "estimate",
        "nbe...",
        "The share of variance that is local to a site: `estimate`, or a number from 0 to below 1.",
    )
    prior_delta: Annotated[list[Share], Ordered] = _setting([0, 1], "nbe...", "Prior range of the mixing weight δ.")
    prior_theta: PositiveRange = _setting([50, 2000], "nbe...", "Prior range of the spatial range θ, in km.")
    prior_eta: PositiveRange = _setting([1, 5], "nbe...", "Prior range of the anisotropy ratio η.")
    prior_kappa: PositiveRange = _setting([0.5, 30], "nbe...", "Prior range of the temporal range κ, in days.")
    prior_lam: Range = _setting([0, 5], "nbe...", "Prior range of the storm rate λ.")
    prior_rho_s: PositiveRange = _setting([10, 400], "nbe...", "Prior range of the storms' radius, in km.")
    prior_rho_t: Range = _setting([0, 15], "nbe...", "Prior range of the storms' time scale, in days.")
    prior_nu: PositiveRange = _setting([0.25, 2.5], "nbe...", "Prior range of ν, if it is estimated.")
    prior_nugget: Annotated[list[Nugget], Ordered] = _setting(
        [0, 0.25], "nbe...", "Prior range of the nugget, if it is estimated."
    )
    prior_slow: Annotated[list[Annotated[float, Field(ge=0, le=0.9)]], Ordered] = _setting(
        [0, 0.65], "nbe...", "Prior range of the slow field's share of the variance, a."
    )
    prior_kappa_slow: PositiveRange = _setting(
        [6, 120], "nbe...", "Prior range of the slow field's time scale, in days."
    )
    prior_feedback: Annotated[list[Annotated[float, Field(ge=-1, le=1)]], Ordered] = _setting(
        [-0.7, 0.3], "nbe...", "Prior range of b, by which the slow field calms the fast one."
    )
    prior_local: Annotated[list[Share], Ordered] = _setting(
        [0, 0.45], "nbe...", "Prior range of the size w of a site's own daily noise."
    )
    prior_local_growth: Annotated[list[Annotated[float, Field(ge=-1.5, le=1.5)]], Ordered] = _setting(
        [-0.5, 1], "nbe...", "Prior range of c, by which that noise grows on hot days."
    )
    prior_slowing: Annotated[list[Annotated[float, Field(ge=-3, le=3)]], Ordered] = _setting(
        [-1.5, 1.5], "nbe...", "Prior range of g: weather lasts e^g times as long at the season's end as at its start."
    )
    prior_scale: Literal["log", "linear"] = _setting(
        "log", "nbe...", "Whether ranges are drawn and learnt on a `log` or a `linear` scale."
    )
    summary_sites: int = _setting(48, "copula...", "The most sites from which the copula is estimated.", ge=5, le=150)
    network: Literal["dense", "convolutional"] = _setting(
        "dense", "nbe...", "The estimator's network: `dense`, or the paper's slower `convolutional` one."
    )
    estimator: Literal["network", "refined"] = _setting(
        "network",
        "nbe...",
        "The copula's estimate is the `network`'s, or is `refined` from there by a synthetic likelihood.",
    )
    tail_start: Literal["moving", "fixed"] = _setting(
        "moving", "attribution", "Whether the tail starts at a quantile `moving` with warming, or at a `fixed` one."
    )
    tail_quantile: float = _setting(0.95, "attribution", "The quantile at which the tail takes over.", gt=0, lt=1)
    extremal_index: Literal["constant", "copula"] = _setting(
        "copula",
        "attribution",
        "`copula` makes the days' tail give back the GEV of the maxima; `constant` is the paper's.",
    )
    warming_levels: list[Warming] = _setting(
        [0, 1, 2, 3], "attribution", "The global warming levels to report, in K, from 0 to `max_warming`.", min_length=1
    )
    warming_today: Warming | None = _setting(
        None, "attribution", "Today's warming, in K; null takes the smoothed GMST of the record's last year."
    )
    event: str | list[str] | None = _setting(
        None, "data attribution", "The observed heat to attribute: a date in it, YYYY-MM-DD, or its days [first, last]."
    )
    event_duration: Positive | None = _setting(
        None, "attribution", "In place of `event`: at least this many days. Several levels hold jointly."
    )
    event_intensity: Positive | None = _setting(None, "attribution", "In place of `event`: at least this intensity.")
    event_mean_intensity: Positive | None = _setting(
        None, "attribution", "In place of `event`: at least this mean intensity."
    )
    event_extent: Share | None = _setting(
        None, "attribution", "In place of `event`: at least this share of the region."
    )
    event_severity: Positive | None = _setting(
        None, "attribution", "In place of `event`: at least this severity, in K days."
    )
    event_return_period: Annotated[float, Field(gt=1)] | None = _setting(
        None, "attribution", "In place of `event`: the severity that comes once in this many years, at today's warming."
    )
    event_in_fit: bool = _setting(True, "data...", "`false` leaves the season of `event` out of every fit.")
    models: list[str] = _setting(
        [], "evidence", "Study files of climate models, to test against this study's record and to combine with it."
    )
    max_summers: int | None = _setting(
        None, "attribution", "The most summers simulated for a rare event; null leaves that to `effort`.", ge=1000
    )
    effort: Literal["smoke", "standard", "paper"] = _setting(
        "standard", "data...", "`smoke` (tests only), `standard`, or `paper` (the paper's numbers of simulations)."
    )
    seed: int = _setting(1, "data...", "The seed of every random draw.", ge=0, lt=2**31)

    def __init__(self, /, **settings: Any) -> None:
        check_names(settings, Study.model_fields)
        if str(settings.get("method")).strip().lower() == "paper":
            settings = PAPER | settings
        tidy = {key: studyfile.tidy(value, Study.model_fields[key].annotation) for key, value in settings.items()}
        try:
            super().__init__(**tidy)
        except ValidationError as error:
            raise InputError(_explain(error, settings)) from None

    @field_validator("event", mode="before")
    @classmethod
    def _read_date(cls, value: Any) -> str | list[str] | None:
        return None if value is None else studyfile.date_or_span(value)

    @field_validator("models", mode="before")
    @classmethod
    def _list_models(cls, value: Any) -> Any:
        return [str(name) for name in (value if isinstance(value, list | tuple) else [value]) if name]

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if (warmest := max(*self.warming_levels, self.warming_today or 0)) > self.max_warming:
            raise ValueError(f"A warming of {warmest:g} K is above `max_warming` ({self.max_warming:g}); raise that")
        if len(set(self.warming_levels)) < len(self.warming_levels):
            raise ValueError(f"`warming_levels` has a level twice: {self.warming_levels}. Decimals take a point")
        if self.event and (levels := [key for key in _EVENT_LEVELS if getattr(self, key) is not None]):
            raise ValueError(f"`event` and `{levels[0]}` both define the event; set one of them to null")
        others = [key for key in ("event", *_EVENT_LEVELS) if getattr(self, key) is not None]
        if self.event_return_period and others:
            raise ValueError(f"`event_return_period` and `{others[0]}` both define the event; set one of them to null")
        if not self.event_in_fit and not self.event:
            raise ValueError("`event_in_fit: false` needs the date of an `event`; or name seasons in `leave_out`")
        if self.source == "synthetic" and self.factual:
            raise ValueError("A synthetic study reads no `factual` files; name them in a study file of your own")
        return self

    @property
    def event_days(self) -> tuple[str, str] | None:
        """The first and last day that ``event`` names, which are the same for one date; None without an event."""
        days = [self.event] if isinstance(self.event, str) else self.event
        return (days[0], days[-1]) if days else None

    @property
    def event_words(self) -> str:
        """The ``event`` as a reader would write it, such as "12 July to 15 August 2018"; empty without one."""
        return dates.in_words(*self.event_days) if self.event_days else ""

    def settings(self, stage: str | None = None) -> dict[str, Any]:
        """The settings as plain values: all, or those on which one stage depends."""
        always = () if self.event_in_fit else ("event",)  # it then decides which seasons are fitted
        every = stage in (None, "evidence")
        return {k: v for k, v in self.model_dump().items() if every or stage in stages_of(k) or k in always}

    def cache_content(self) -> Any:
        """What identifies this study as the argument of a cached function: its settings and its files' content."""
        from heatlib.studies.files import input_digest

        return self.settings() | {"title": None}, input_digest(self)


BUILT_IN: dict[str, dict[str, Any]] = {
    "synthetic": {
        "source": "synthetic",
        "years": [1850, 2020],
        "baseline": [1850, 1949],
        "gmst_baseline": [1850, 1949],
        "region": [2.35, 48.85],
        "weights": "area",
    },
    "germany": options.BUILT_IN["germany"] | {"baseline": [1951, 1980], "event": datetime.date(2003, 8, 10)},
    "mri-esm2": options.BUILT_IN["mri-esm2"] | {"baseline": [1850, 1949], "method": "paper"},
}


def stages_of(key: str) -> list[str]:
    """The stages whose results depend on a key. Those that say what to read touch every stage."""
    extra: Any = Study.model_fields[key].json_schema_extra or {}
    return list(extra.get("stages", STAGES))


def resolved_in(settings: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Make a study's paths absolute."""
    named = Study._list_models(settings.get("models"))
    models = [name if name in BUILT_IN else str(folder.absolute() / Path(name).expanduser()) for name in named]
    return options.resolve_paths(settings, folder) | ({"models": models} if models else {})


def load(study: str | Path | Study = "synthetic", overrides: Mapping[str, Any] | None = None) -> Study:
    """Read a study file or a built-in study. Paths count from the file's folder; in ``overrides``, from here.

    Args:
        study: A YAML file, a built-in name, or a study.
        overrides: Keys to set otherwise.

    >>> load("synthetic", {"min_days": 5}).min_days
    5
    """
    if isinstance(study, Study):
        settings = study.model_dump(exclude_unset=True)
    elif isinstance(study, str) and study in BUILT_IN:
        settings = BUILT_IN[study]
    elif Path(study).is_file():
        settings = resolved_in(studyfile.read(Path(study)), Path(study).parent)
        if str(settings.get("source")).lower() == "synthetic":
            settings = BUILT_IN["synthetic"] | settings
    else:
        raise InputError(f"There is no study file {study}. Give a YAML file or one of {', '.join(BUILT_IN)}.")
    resolved = Study(**settings | resolved_in(dict(overrides or {}), Path.cwd()))
    if resolved.source == "files" and not resolved.factual:
        raise InputError(f"{study} names no temperatures. Add a line `factual: PATH`, or `source: synthetic`.")
    return resolved


def stamp(study: Study, stage: str, made_under: str = "") -> dict:
    """What every stored result says of itself: its stage, format, fingerprint, settings and versions of libraries."""
    from heatlib.base import fingerprint, store  # they load xarray, which `heatlib --help` does without

    values = stage, store.FORMAT_VERSION, made_under, study.settings(stage), fingerprint.versions()
    return dict(zip(STAMPS, values, strict=True))


def check_names(names: Iterable[str], known: Iterable[str], kind: str = "setting") -> None:
    """Refuse an unknown name, and suggest the nearest known one."""
    known = list(known)
    for name in names:
        if name not in known:
            nearest = difflib.get_close_matches(name.lower(), known, n=1, cutoff=0)[0]
            raise InputError(f"There is no {kind} `{name}`. Did you mean `{nearest}`?")


def _explain(error: ValidationError, given: Mapping[str, Any]) -> str:
    reasons: dict[str, list[str]] = {}
    for problem in error.errors():
        key = str(problem["loc"][0]) if problem["loc"] else ""
        reasons.setdefault(key, []).append(problem["msg"].removeprefix("Value error, ").removeprefix("Input "))
    return "\n".join(
        f"`{key}` is {given.get(key)!r}: {', or '.join(dict.fromkeys(found))}. {Study.model_fields[key].description}"
        if key
        else f"{found[0]}."
        for key, found in reasons.items()
    )
