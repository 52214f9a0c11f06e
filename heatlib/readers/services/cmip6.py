"""What to download for a study of a CMIP6 model."""

import itertools
import operator

from heatlib.base.errors import InputError
from heatlib.readers.formats.names import CF_NAMES
from heatlib.readers.notes import some, spans
from heatlib.readers.options import InputOptions
from heatlib.readers.services import download, esgf
from heatlib.readers.services.download import Download, Plan
from heatlib.readers.services.esgf import Found

LAST_HISTORICAL_YEAR = 2014
LAST_NATURAL_YEAR = 2020
WORLDS = (("factual", "gmst"), ("counterfactual", "gmst_counterfactual"))


def _members(options: InputOptions) -> list[str]:
    """The members asked for by name; none for `all`."""
    member = options.member or "r1i1p1f1"
    return [] if member == "all" else [member] if isinstance(member, str) else list(member)


def _searches(options: InputOptions) -> dict[str, list[dict[str, str]]]:
    """The ESGF searches behind each setting that the user has not pointed at local files."""
    model = {"source_id": options.model}
    runs = [model | {"variant_label": member} for member in _members(options)] or [model]
    last = max(options.years[1] if options.years else LAST_NATURAL_YEAR, options.gmst_baseline[1])
    factual = ["historical", options.scenario][: 1 + (last > LAST_HISTORICAL_YEAR)]
    daily = {"table_id": "day", "variable_id": CF_NAMES[options.quantity]}
    monthly = {"table_id": "Amon", "variable_id": "tas"}
    searches = {
        key: [run | field | {"experiment_id": experiment} for run in runs for experiment in experiments]
        for key, field, experiments in [
            ("factual", daily, factual),
            ("counterfactual", daily, ["hist-nat"]),
            ("gmst", monthly, factual),
            ("gmst_counterfactual", monthly, ["hist-nat"]),
        ]
    }
    if options.gmst_counterfactual_column or (options.gmst and options.gmst == options.counterfactual):
        del searches["gmst_counterfactual"]
    if options.land_only and not options.factual:
        searches["land_fraction"] = [model | {"table_id": "fx", "variable_id": "sftlf"}]
    return {key: queries for key, queries in searches.items() if not getattr(options, key)}


def summary(options: InputOptions) -> list[str]:
    """What `plan` asks for, in words."""
    lines = [f"{key}: {' '.join(query.values())}" for key, queries in _searches(options).items() for query in queries]
    indexes = some(download.address("HEATLIB_ESGF_URL").split())
    return [*lines, f"all from ESGF ({indexes}); daily files are global, some gigabytes for each world and member"]


def _years(copy: Found) -> set[int]:
    return set(range(int(copy["start"] or 0), int(copy["end"] or -1) + 1))


def _newest(copies: list[Found], grids: set[str]) -> list[Found]:
    """Of each run, the newest version on one grid: one of `grids` if it has any. gn, the native grid, sorts first."""
    kept, run_of = [], operator.itemgetter("variant_label", "experiment_id")
    for run in (list(group) for _, group in itertools.groupby(sorted(copies, key=run_of), run_of)):
        own = {copy["grid"] for copy in run}
        run = [copy for copy in run if copy["grid"] == min(own & grids or own)]
        newest = max(copy["version"] for copy in run)
        kept += [copy for copy in run if copy["version"] == newest]
    return kept


def _downloads(copies: list[Found]) -> list[Download]:
    """Each file once, with all its mirrors."""
    files: dict[str, Download] = {}
    for copy in copies:
        file = files.setdefault(copy["name"], Download(download.folder("cmip6", f"v{copy['version']}", copy["name"])))
        file.urls += [copy["url"]] * (copy["url"] not in file.urls)
        file.checksum = file.checksum or copy["checksum"]
        file.size = file.size or copy.get("size", 0)
    return [files[name] for name in sorted(files)]


def _shared_grid(daily: list[Found], model: str) -> set[str]:
    """The one grid on which all experiments have daily files; none if no such file is wanted."""
    experiments = {copy["experiment_id"] for copy in daily}
    grids = [{copy["grid"] for copy in daily if copy["experiment_id"] == name} for name in experiments]
    if grids and not set.intersection(*grids):
        raise InputError(f"ESGF has the runs of {model} on different grids only. Choose another `model`.")
    return {min(set.intersection(*grids))} if grids else set()


def _choose(answers: dict[str, list[Found]], options: InputOptions) -> Plan:
    """In each world, the files of the members that cover the years. A named member must do so in one at least."""
    grid = _shared_grid(answers.get("factual", []) + answers.get("counterfactual", []), options.model)
    answers = {
        key: [copy for copy in _newest(copies, grid) if key.startswith("gmst") or copy["grid"] in grid]
        for key, copies in answers.items()
    }
    first, last = options.years or (1850, LAST_NATURAL_YEAR)
    seasons = set(range(first, last + 1)) - set(options.skip_years)
    baseline = set(range(options.gmst_baseline[0], options.gmst_baseline[1] + 1))
    found = Plan({}, {"years": [first, last]})
    if "land_fraction" in answers:
        found.files["land_fraction"] = _downloads(answers["land_fraction"])
    faults, usable = [], []
    for keys in filter(None, ([key for key in world if key in answers] for world in WORLDS)):
        members = _members(options) or sorted({copy["variant_label"] for copy in answers[keys[0]]})
        usable.append(set(members))
        for member, key in itertools.product(members, keys):
            needed = seasons | baseline if key.startswith("gmst") else seasons
            own = [copy for copy in answers[key] if copy["variant_label"] == member]
            if member in usable[-1] and (lacking := needed.difference(*map(_years, own))):
                faults.append(f"{member} lacks {spans(lacking)} for `{key}`")
                usable[-1].remove(member)
        for key in keys:
            touched = set(range(first - (options.season[0] > options.season[-1]), last + 1))
            touched |= baseline if key.startswith("gmst") else set()
            kept = [copy for copy in answers[key] if copy["variant_label"] in usable[-1]]
            found.files[key] = _downloads([copy for copy in kept if _years(copy) & touched])
    if usable and (not all(usable) or set(_members(options)).difference(*usable)):
        raise InputError(
            f"ESGF's files of {options.model} do not cover the study: {some(faults)}. Nothing was fetched. "
            "Change `years`, `gmst_baseline` or `member`, or set `skip_years`."
        )
    found.notes.name("Members left out of a world, as their files on ESGF do not cover the study", faults)
    return found


def _plan(options: InputOptions, online: bool) -> Plan | None:
    answers: dict[str, list[Found]] = {}
    failures: dict[str, str] = {}
    for key, queries in _searches(options).items():
        answers[key] = []
        for query in queries:
            copies = esgf.search(query, online, failures)
            if copies is None and key != "land_fraction":
                if not online:
                    return None
                raise download.failure(f"the list of {' '.join(query.values())} files from ESGF", [*failures.values()])
            answers[key] += copies or []
        held = {copy["experiment_id"] for copy in answers[key]}
        if key != "land_fraction" and (absent := [query for query in queries if query["experiment_id"] not in held]):
            raise InputError(
                f"ESGF has no {' '.join(absent[0].values())} files{f' ({some(failures.values())})' * bool(failures)}. "
                "Check `model`, `member` and `scenario`: few models have daily hist-nat output, and only for some "
                "members."
            )
    found = _choose(answers, options)
    if (masks := found.files.pop("land_fraction", None)) is not None:  # each run has one, and any will do
        for mask in sorted(masks, key=lambda mask: not mask.is_held())[:5]:
            try:
                if mask.is_held() or (online and mask.fetch()):
                    found.files["land_fraction"] = [mask]
                    break
            except InputError:
                continue
        else:
            found.notes.append(f"ESGF gave no land fraction (sftlf) of {options.model}; coastlines are used instead.")
    return found


def plan(options: InputOptions, online: bool) -> Plan | None:
    """The files that the study needs; None if not `online` and the cache cannot tell.

    Mirrors come and go, so an earlier search serves only if its files are cached.
    """
    try:
        found = _plan(options, False)
    except InputError:
        found = None  # more may have been published since
    return _plan(options, True) if online and (found is None or found.missing()) else found
