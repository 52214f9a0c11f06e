"""The steps of chapter 6: ask, check, and count until the answer is steady."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from heatlib import attribution
from heatlib.attribution import check, montecarlo, ratios, tables
from heatlib.attribution.celsius import Gauge
from heatlib.attribution.generator import Generator
from heatlib.attribution.question import USUAL_DAYS, Question, index_days, pose, settled, window_name, with_rarest
from heatlib.attribution.targets import SCORES, Target
from heatlib.base import store
from heatlib.base.job import Job, Result
from heatlib.record import steps as record
from heatlib.record import worlds

_PILOT = 1 / 32  # the share of the effort's summers in which windows of different lengths are compared
_UNSEEN = 1e-8  # a weighted count below this is taken for none
LEAST_LEFT_OUT = 10  #: seasons that must be left out of the fit for the check to look at them


def ask(data: xr.Dataset, job: Job) -> Question:
    """Work out the study's question.

    Args:
        data: The result of chapter 1.
        job: The study.

    Returns:
        The result of :func:`heatlib.attribution.question.pose`.
    """
    observed = record.heatwaves(data, job).query("world == 'factual'")
    named = None
    if job.study.event:  # results of format 1 hold no temperatures, and so no windows
        named = record.named_event(data, job), record.named_windows(data, job) if "climatology" in data else None
    return pose(job.study, observed, data["gmst"].sel(world="factual", drop=True), data.attrs, named)


def _index_lengths(generator: Generator) -> list[int]:
    """The lengths in days at which the index is checked: the usual one, and the event's own."""
    season, question = generator.region.days, ask(generator.data, generator.job) if generator.job.study.event else None
    if question is None or question.event is None:
        return [min(USUAL_DAYS, season)]
    if not question.event["regional"]:  # its length is that of its rarest window
        question = _with_windows_compared(generator, question)
    return sorted({min(USUAL_DAYS, season), index_days(question, season)})


def _gauge(generator: Generator, seasons: xr.Dataset, lengths: list[int]) -> Gauge:
    """The gauge for the check's copies. They imitate a step after the baseline years, which is not there in °C."""
    gauge = Gauge.of(seasons, generator.data, lengths, generator.job.study.seasonal_cycle)
    scale = check.recorded_scale(seasons["anomaly"], seasons["adjusted"]).transpose("site", "year")
    return replace(gauge, share=gauge.share / scale.values[..., None].astype(np.float32))


def examine(generator: Generator) -> xr.Dataset:
    """Compare each world's record with copies of it, and the seasons of ``leave_out`` too.

    What was not fitted to a record varies among its copies, so that the error of the fit is allowed for: the copula
    and the cycle for the counterfactual world, and everything for seasons that were left out. The factual world's
    hottest days in °C are compared too, before :mod:`~heatlib.attribution.excess` shifts them.

    Args:
        generator: The fitted model.

    Returns:
        The results of :func:`heatlib.attribution.check.compare` along one ``statistic``, with its ``world`` and whether
        its ``years`` are ``fitted`` or ``left out``.
    """
    parts: list[xr.Dataset] = []
    job, data = generator.job, generator.data
    sets = {"fitted": record.in_fit(data)}
    lengths = _index_lengths(generator) if "climatology" in data else []
    if len(set(job.study.leave_out)) >= LEAST_LEFT_OUT:
        sets["left out"] = data.isel(year=data["year"].isin(job.study.leave_out).values)
    for years, some in sets.items():
        for world, one in worlds.split(some).items():
            one = one.isel(year=one["anomaly"].notnull().any(["day", "site"]).values)
            own = years == "fitted" and world == "factual"
            gauge = _gauge(generator, one, lengths) if lengths and world == "factual" else None
            found = check.compare(
                one["anomaly"], one["gmst"], generator.dependence if own else generator.copulas,
                generator.by_year(one, world, draws=years != "fitted"), generator.region, job.study.threshold_quantile,
                job.effort.records, job.study.seed, cycle=generator.cycle if own else generator.cycles,
                stream=len(parts), gauge=gauge, **job.compute,
            )  # fmt: skip
            size = found.sizes["statistic"]
            parts.append(found.assign_coords(world=("statistic", [world] * size), years=("statistic", [years] * size)))
    return xr.concat(parts, "statistic")


@dataclass(frozen=True)
class Answer:
    """A question, and the counts that answer it."""

    question: Question
    central: xr.Dataset  #: the mean of the triples' counts
    draws: xr.Dataset  #: counts for the triples
    rows: pd.DataFrame  #: of ``event.csv``
    gmst: xr.DataArray  #: the warming of the seasons that were fitted

    @property
    def headline(self) -> pd.Series:
        """The row of the first target in the reference climate."""
        return self.rows[self.rows["climate"] == self.question.reference].iloc[0]

    def table(self) -> pd.DataFrame:
        """The rows of ``attribution.csv``."""
        return attribution.table(self.central, self.draws, self.gmst)

    def windows(self) -> pd.DataFrame:
        """The rows of ``windows.csv``, for a question about named days."""
        observed, rows = self.question.windows, self.rows[self.rows["climate"] == self.question.reference]
        assert observed is not None
        found = rows.set_index("property").loc[observed["days"].map(window_name)].reset_index(drop=True)
        found = found.drop(columns=["definition", *found.filter(regex="_change").filter(regex="^(?!level)")])
        found = found.rename(columns=lambda name: name.replace("level_change", "temperature_change"))
        flags = {"at_least": observed["at_least"], "rarest": observed.get("rarest", True)}
        table = observed[["days", "start", "end", "temperature"]].join(found).assign(**flags)
        marks = list(ratios.ROUGH.values())  # newer columns come last, since programs may count on the others' places
        return table.drop(columns=marks).join(table[marks]).join(observed.filter(["shift", "shift_error"]))

    def tables(self) -> dict[str, pd.DataFrame]:
        """Those of ``attribution.csv``, ``event.csv`` and ``windows.csv`` that the question has, by name."""
        found = {"attribution": self.table()} | ({"event": self.rows} if self.question.named else {})
        return found | ({} if self.question.windows is None else {"windows": self.windows()})


def counted(question: Question, central: xr.Dataset, draws: xr.Dataset, gmst: xr.DataArray) -> Answer:
    """Read an answer from counts.

    Args:
        question: What was counted.
        central: The counts that give the estimates, or the triples' mean if their medians are to.
        draws: Those of the triples.
        gmst: The warming of the seasons that were fitted, in K.

    Returns:
        The answer.
    """
    if years := question.return_period:
        rare = years, question.reference, question.targets[0].curve(0)
        central, draws = (tables.at_rarity(counts, *rare) for counts in (central, draws))
        typical = draws if montecarlo.is_averaged(central) else central
        exact = bool(typical["exact"].mean() > 0.5)
        question = settled(question, float(typical["rare_level"].median()), exact)
    rows = attribution.of_targets(central, draws, question.targets, gmst, question.reference)
    if years and exact:  # given, and not estimated
        first = rows.index[rows["climate"] == question.reference][0]
        rows.loc[first, [f"return_period{end}" for end in ("", "_low", "_high")]] = years
        rows.loc[first, [f"p_factual{end}" for end in ("", "_low", "_high")]] = 1 / years
        rows.loc[first, ratios.ROUGH["return_period"]] = False
    return Answer(question, central, draws, rows, gmst)


def _equally_rare(generator: Generator, question: Question, levels: dict, years: float | None) -> tuple[int, list]:
    """Which window's level is rarest, and for each window the level that is as rare.

    With ``years``, the levels are instead equally rare ones of which some one is reached about once in that time.
    """
    two = question.warming.sel(climate=[attribution.COUNTERFACTUAL, question.reference])
    targets = [*(Target({name: level}) for name, level in levels.items()), Target(levels, either=True)]
    each = max(round(_PILOT * generator.job.effort.summers), 100)
    averaged, drawn = generator.count(replace(question, targets=targets, warming=two), 0, each, 100)
    counts, summers = averaged.isel(climate=1), averaged.attrs["summers"]
    *alone, together = counts["targets"].values.clip(_UNSEEN)
    # The rarest is picked by its median, as the table gives it. Levels are matched by the mean, which is steadier.
    medians = drawn["targets"].isel(climate=1).median("draw").values[:-1]
    rarest = int(np.lexsort(np.array([alone, medians]))[0])
    wanted = min(summers / years * np.mean(alone) / together if years else alone[rarest], 0.999 * summers)
    rises = np.nan_to_num([tables.level_at(counts[targets[k].curve(k)], wanted) for k in range(len(levels))])
    if wanted <= _UNSEEN:  # no level that was simulated is as rare as one that never was
        rises[:] = SCORES[-1]
    rises[rarest] *= bool(years)
    return rarest, (list(levels.values()) + rises).tolist()


def _with_windows_compared(generator: Generator, question: Question) -> Question:
    """Settle by a short simulation of its own what a question needs to know of its windows before it is counted."""
    first, table = question.targets[0], question.windows
    if question.return_period and first.windows:
        for _ in range(2):  # levels are read coarsely far from where they started, and a model may be several K off
            found = _equally_rare(generator, question, dict(first.levels), question.return_period)[1]
            first = replace(first, levels=dict(zip(first.levels, found, strict=True)))
        return replace(question, targets=[first, *question.targets[1:]])
    if table is None or len(table) == 1 or "rarest" in table:
        return question
    levels = dict(zip(table["days"].map(window_name), table["level"], strict=True))
    rarest, found = _equally_rare(generator, question, levels, None)
    return with_rarest(question, table.assign(rarest=table.index == rarest, as_rare=found))


def _with_shifts(generator: Generator, question: Question) -> Question:
    """Note in the question's table of windows by how much the simulated ones are shifted."""
    region = generator.region_for(question)
    if question.windows is None or region.excess is None or region.excess_error is None:
        return question
    lengths = question.windows["days"].to_numpy()
    shifts = {"shift": region.excess[lengths - 1], "shift_error": region.excess_error[lengths - 1]}
    return replace(question, windows=question.windows.assign(**shifts))


def answer(generator: Generator, question: Question, start: float = 1 / 4) -> Answer:
    """Simulate summers in rounds, until Monte Carlo error hardly moves the headline's estimate and its near ends.

    Each chance and each ratio is the median over the triples; see :mod:`heatlib.attribution.ratios`.

    Args:
        generator: The fitted model.
        question: From :func:`ask`.
        start: The first round, as a share of the effort's summers for each triple. All rounds together have at most
            four times as many, or the study's ``max_summers`` over all draws of the copula.

    Returns:
        The answer. If ``mc_share`` in its headline is above ``ratios.MC_SHARE``, the summers ran out first.
    """
    size, gmst = generator.job.effort.summers, record.in_fit(generator.data)["gmst"].sel(world="factual", drop=True)
    question, copulas = _with_windows_compared(generator, question), len(generator.copulas)
    question = _with_shifts(generator, question)
    wanted, draws = max(round(start * size), 100), None
    most = max((generator.job.study.max_summers or 4 * wanted * copulas) // copulas, 20)
    wanted = min(wanted, most)
    for stream in range(100):
        more = generator.count(question, 0, max(wanted - (draws.attrs["summers"] if draws else 0), 20), stream)[1]
        draws = montecarlo.pool(draws, more) if draws else more
        found = counted(question, montecarlo.averaged(draws, copulas), draws, gmst)
        excess = found.headline["mc_share"] / ratios.MC_SHARE
        if excess <= 1 or wanted >= most:
            break
        wanted = min(round(wanted * np.clip(1.3 * excess**2, 1.5, 4)), most)
    found.rows["extrapolated_counterfactual"] = generator.data.sizes["world"] == 1 and float(gmst.min()) > 0
    return found


def result(generator: Generator, comparison: xr.Dataset, found: Answer) -> Result:
    """Gather ``attribution.nc``.

    Args:
        generator: The fitted model.
        comparison: From :func:`examine`.
        found: From :func:`answer`.

    Returns:
        The triples' mean counts, with the verdict and the question as attributes; and the groups ``triples``,
        ``answers``, ``check``, and any ``matching``, ``shifts`` and ``windows``.
    """
    question, climates = found.question, generator.climates(found.question.warming)
    summary = {
        "model_check": check.verdict(comparison),
        "p_value": check.p_value(comparison),
        "subject": question.subject,
        "reference": question.reference,
        "note": question.note,
        "floored": climates["climate"].values[climates["floored"].any("site")].tolist(),
        "tail_exponent": generator.exponent,
    }
    groups = {"answers": store.as_dataset(found.rows), "check": store.as_dataset(check.table(comparison))}
    if question.windows is not None:
        groups["windows"] = store.as_dataset(question.windows)
    if "climatology" in generator.data:
        groups["shifts"] = store.as_dataset(generator.shifts)
    if generator.matching is not None:  # the exponent comes near it, for programs that join the margins themselves
        rise = generator.matching["gumbel"].sel(depth=[3.0, 7.0]).diff("depth")
        groups["matching"] = generator.matching
        summary["tail_exponent"] = float(rise.mean()) / 4
    return {"": found.central.assign_attrs(summary), "triples": found.draws[["targets"]], **groups}
