"""A fitted study as one object: simulate from it, ask it questions, check it, store it."""

import html
import json
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import pandas as pd
import xarray as xr
import yaml
from numpy.typing import ArrayLike

from heatlib import attribution
from heatlib.attribution import check, index, ratios, refit, robustness, steps, storyline
from heatlib.attribution.generator import Generator
from heatlib.attribution.question import Question, as_rare, settled, with_rarest
from heatlib.attribution.targets import RAREST_WINDOW, Target
from heatlib.base import store
from heatlib.base.errors import InputError
from heatlib.base.job import Job, Result
from heatlib.plots import headline, prose
from heatlib.readers.options import PATH_KEYS
from heatlib.record import steps as record
from heatlib.record import trend
from heatlib.studies.study import PAPER, STAGES, Study, stamp

#: The tables that are made after chapter 6.
EVIDENCE = ("both_ways", "robustness", "storyline", "models", "validation", "synthesis")
_SEVERAL = 3  # times rarer than its heatwave, from which a longer window is pointed out
#: What results of format 1 were fitted with, for the keys that they do not name.
_FORMAT_1 = {
    k: v for k, v in PAPER.items() if k.startswith(("gmst", "baseline", "seasonal", "prior", "summary", "net"))
}


@dataclass(repr=False, eq=False)
class Fit:
    """A fitted study, from :func:`heatlib.fit` or :func:`heatlib.open`."""

    job: Job
    results: dict[str, Result]  #: by stage, as in ``OUT/results``
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  #: the CSV files there, by name
    models: dict[str, "Fit"] = field(default_factory=dict)  #: those of ``models`` that passed; they are not stored

    @property
    def study(self) -> Study:
        """Its settings."""
        return self.job.study

    @property
    def data(self) -> xr.Dataset:
        """The record: ``anomaly`` (world, year, day, site), ``gmst`` and ``threshold`` in K, ``weight`` and more."""
        return self.results["data"][""]

    @cached_property
    def events(self) -> pd.DataFrame:
        """The observed heatwaves, with the columns of ``events.csv`` and their ``year``."""
        return record.heatwaves(self.data, self.job)

    @cached_property
    def generator(self) -> Generator:
        """The joined model, with its copula as ``dependence``, and the margins of any climate."""
        return Generator.of(self.results, self.job)

    @cached_property
    def comparison(self) -> xr.Dataset:
        """The statistics of the model check, for the record and for each copy of it."""
        return steps.examine(self.generator)

    @cached_property
    def _posed(self) -> Question:
        """The question as far as it is known without simulating. A stored answer keeps its own "today"."""
        question, stored = steps.ask(self.data, self.job), self.results.get("attribution", {})
        if stored and (today := float(stored[""]["warming"].sel(climate="today"))) != question.warming.loc["today"]:
            study = self.study.model_copy(update={"warming_today": today})
            question = steps.ask(self.data, replace(self.job, study=study))
        if "windows" in stored and "rarest" in stored["windows"]:
            return with_rarest(question, stored["windows"].to_dataframe().rename_axis(None))
        return question

    @cached_property
    def answer(self) -> steps.Answer:
        """The study's own question with the counts that answer it, simulated anew if the fit was opened."""
        return steps.answer(self.generator, self._posed)

    @property
    def answers(self) -> pd.DataFrame:
        """The answer to the study's own question, with the columns of ``event.csv``."""
        stored = self.results.get("attribution")
        return stored["answers"].to_dataframe().rename_axis(None) if stored else self.answer.rows

    @property
    def question(self) -> Question:
        """The study's own question."""
        question = self._posed
        if "attribution" not in self.results:
            return self.answer.question if question.return_period or question.windows is not None else question
        level = float(self.answers["level"].iloc[0])
        return settled(question, level, level > 0) if question.return_period else question

    def windows(self) -> pd.DataFrame:
        """Attribute the hottest 1, 3, 5, 7, 14 and 30 days that hold the study's ``event``, or the span that it names.

        Each is the region's mean temperature in degC, set against the hottest window of that length in each summer.

        Returns:
            The table of ``windows.csv``, in the event's own climate. Its rows do not allow for picking the rarest of
            them; the row ``rarest_window`` of :attr:`answers` does.
        """
        if "windows" not in self.tables:
            if self._posed.windows is None:
                raise InputError("This fit has no days to look round. Fit or run the study with a date as `event`.")
            self.tables["windows"] = self.answer.windows()
        return self.tables["windows"]

    @cached_property
    def index(self) -> xr.Dataset:
        """Each season's hottest days in degC, beside the model and a plain GEV: :func:`.attribution.index.describe`."""
        if "index" in self.results.get("attribution", {}):
            return self.results["attribution"]["index"]
        if "climatology" not in self.data:
            raise InputError("There is no index, since the stored record lacks temperatures. Run the study again.")
        return index.describe(self.generator, self.answer)

    @property
    def longer_event(self) -> pd.Series | None:
        """A longer window that is several times rarer than the named heatwave, with its corrected answer; or None."""
        question, rows = self.question, self.answers[self.answers["climate"] == self._posed.reference]
        if question.windows is None or question.event is None or RAREST_WINDOW not in rows["property"].values[1:]:
            return None
        window, row = question.windows.query("rarest").iloc[0], rows[rows["property"] == RAREST_WINDOW].iloc[0]
        rarer = row["return_period"] >= _SEVERAL * rows["return_period"].iloc[0]
        return pd.Series({**window, **row}) if rarer and window["days"] > question.event["duration"] else None

    def simulate(self, warming: float | str = 0.0, summers: int = 1000, seed: int = 1) -> xr.DataArray:
        """Draw independent summers. One seed gives the same weather in every climate.

        Args:
            warming: Global warming in K, or ``"counterfactual"``.
            summers: How many.
            seed: Of the weather.

        Returns:
            Anomalies (year, day, site) in K.
        """
        return self.generator.simulate(warming, summers, seed)

    def replicate(self, seed: int = 1, world: str = "factual") -> xr.DataArray:
        """Draw a copy of the record with its years, warming and gaps, as the check makes them.

        Args:
            seed: Of the weather.
            world: ``"factual"`` or ``"counterfactual"``.

        Returns:
            Anomalies (year, day, site) in K.
        """
        return self.generator.replicate(seed, world)

    def attribute(
        self,
        function: Callable[[xr.DataArray], ArrayLike] | None = None,
        at_least: float | None = None,
        *,
        return_period: float | None = None,
        warming: float | Sequence[float] | None = None,
        **levels: float,
    ) -> pd.DataFrame:
        """Say how warming changed the odds of a kind of summer. Give levels, or a function, or a return period.

        Args:
            function: Takes anomalies (year, day, site) in K, and gives one number for each year.
            at_least: The level that the function must reach.
            return_period: In years: the heatwave whose severity is this rare at today's warming.
            warming: Global warming in K, one level or several. By default it is today's and the study's levels.
            **levels: What one heatwave must reach, all at once: ``duration`` (days), ``intensity`` and
                ``mean_intensity`` (K), ``extent`` (a share of the area) and ``severity`` (K days). Or a window:
                ``window_3=31`` is a summer whose hottest three days have a regional mean of at least 31 degC.

        Returns:
            A row for each climate, with the columns of ``event.csv``. With no arguments, the study's own question.
            The changes are taken at the event's rarity today, or in its own year if the study names its date.
        """
        if sum([function is not None, return_period is not None, bool(levels)]) > 1:
            raise InputError("Give one of these: levels such as duration=5, a function, or return_period.")
        if (function is None) != (at_least is None):
            raise InputError("A function and at_least go together: attribute(function, at_least=2.5).")
        if return_period is not None and not 1 < return_period < float("inf"):
            raise InputError(f"return_period is {return_period!r}. Give a number of years above 1.")
        wanted, asked = None if warming is None else self.generator.checked(warming), self._posed
        own = function is None and return_period is None and not levels
        if own and wanted is None:
            return self.answers
        reference = asked.reference if own else "today"
        named = {reference: float(asked.warming.sel(climate=reference))}
        climates = attribution.scenarios(wanted or self.study.warming_levels, named)
        if function is not None and at_least is not None:
            levels = {getattr(function, "__name__", "function").replace("<lambda>", "function"): at_least}
        if own:
            question = replace(asked, warming=climates)
        elif return_period:
            question = as_rare(return_period, climates, reference)
        else:
            question = Question([Target(levels, function)], climates, reference, "", True)
        found = steps.answer(self.generator, question, 1 / 32 if function else 1 / 8)
        if found.question.note:
            warnings.warn(found.question.note, stacklevel=2)
        if doubt := trend.of(self.data).doubt:
            warnings.warn(doubt, stacklevel=2)
        row, place = found.headline, f"at {named[reference]:.2f} K of global warming"
        if row["beyond_bound"] >= 0.5:
            share = f"{row['beyond_bound']:.0%} of the parameter draws"
            warnings.warn(f"This level lies beyond the fitted upper bound {place}, in {share}.", stacklevel=2)
        elif row["mc_share"] > ratios.MC_SHARE:
            words = f"Too few simulated summers have this event {place}, which widens its interval."
            warnings.warn(f"{words} Raise `max_summers`.", stacklevel=2)
        return found.rows.iloc[1 if wanted else 0 : len(climates) - 1].reset_index(drop=True)

    def check(self) -> pd.DataFrame:
        """Compare the record's heatwaves with those of simulated copies, in the table of ``model_check.csv``.

        Its ``attrs`` hold the whole check's ``verdict`` and ``p_value``.
        """
        if stored := self.results.get("attribution"):
            table, attrs = stored["check"].to_dataframe().rename_axis(None), stored[""].attrs
            table.attrs = {"verdict": attrs["model_check"], "p_value": attrs["p_value"]}
        else:
            table = check.table(self.comparison)
            table.attrs = {"verdict": check.verdict(self.comparison), "p_value": check.p_value(self.comparison)}
        return table

    @cached_property
    def story(self) -> xr.Dataset:
        """The same weather in other climates, by day and by site, for the ``event`` or else a severe recent one."""
        if "climatology" not in self.data:
            raise InputError("There is no storyline, since the stored record lacks temperatures. Run the study again.")
        event = self.question.event if self.study.event else storyline.example(self.data, self.job)
        if event is None:
            raise InputError("There is no storyline, since the record lacks a regional heatwave. Name an `event`.")
        return storyline.of(self.generator, event, float(self._posed.warming.sel(climate="today")))

    def storyline(self) -> pd.DataFrame:
        """The table of ``storyline.csv``: how long, hot and wide the same weather would be in other climates.

        :attr:`story` has it by day and site.
        """
        if "storyline" not in self.tables:
            self.tables["storyline"] = storyline.table(self.story, record.in_fit(self.data)["gmst"])
        return self.tables["storyline"]

    def both_ways(self) -> pd.DataFrame:
        """Answer with and without the season of the study's ``event`` in the fit. Only the margins differ.

        Returns:
            The table of ``both_ways.csv``, with the study's own way first. A part season has that one only.
        """
        if "both_ways" not in self.tables:
            if not self.study.event or "in_fit" not in self.data:
                raise InputError("This fit has no event's season to leave out. Fit the study with a date as `event`.")
            self.tables["both_ways"] = refit.both_ways(self.generator, self.question, self.answers)
        return self.tables["both_ways"]

    def robustness(self) -> pd.DataFrame:
        """Answer without the record's first third or its last decade, with a curved response, and with a steady scale.

        Returns:
            The table of ``robustness.csv``, with the study's own answer first.
        """
        if "robustness" not in self.tables:
            self.tables["robustness"] = robustness.table(self.generator, self.question, self.answers)
        return self.tables["robustness"]

    def validation(self) -> pd.DataFrame:
        """The table of ``validation.csv``: the tests of the study's ``models`` against its record."""
        return self._of_models("validation")

    def synthesis(self) -> pd.DataFrame:
        """The table of ``synthesis.csv``: the answers of the record, of the ``models`` that pass, and of all."""
        return self._of_models("synthesis")

    def _of_models(self, name: str) -> pd.DataFrame:
        if name not in self.tables:
            raise InputError(f"There is no {name} without climate models. Fit or run the study with `models`.")
        return self.tables[name]

    def page(self, path: str | Path) -> Path:
        """Write the event, the finding, the checks and the data as one HTML page at ``path``, which is returned.

        The file needs no other, and prints on one sheet.
        """
        from heatlib.studies import summary  # it loads matplotlib

        store.write_bytes(path := Path(path).expanduser(), summary.page(self).encode())
        return path

    def save(self, out: str | Path) -> Path:
        """Store the fit, with its check and its answer, as a run does. Return ``out``, for :func:`heatlib.open`.

        The files go to ``results`` in that folder, which must not hold those of a study yet.
        """
        folder, results, tables = Path(out).expanduser() / "results", dict(self.results), dict(self.tables)
        if any((folder / f"{stage}.nc").exists() for stage in STAGES):
            raise InputError(f"{folder} holds a study's results already. Save to another folder, or remove them first.")
        if "attribution" not in results:
            results["attribution"] = steps.result(self.generator, self.comparison, self.answer)
            if "climatology" in self.data:
                results["attribution"]["index"] = self.index
            if self.study.event:
                tables |= {"storyline": self.storyline(), "both_ways": self.both_ways()}
            tables |= self.answer.tables() | {"events": self.events.drop(columns="year"), "model_check": self.check()}
            tables["robustness"] = self.robustness()
        for name, table in tables.items():
            stage = "data" if name == "events" else "evidence" if name in EVIDENCE else "attribution"
            store.write_table(folder / f"{name}.csv", table, stamp(self.study, stage))
        store.write_settings(folder, self.study.settings())
        for stage, result in results.items():
            store.write_result(folder / f"{stage}.nc", result, stamp(self.study, stage))
        return folder.parent

    def _summary(self) -> dict[str, str]:
        data, study, params = self.data, self.study, self.generator.dependence
        years, sites, found = data["year"].values, data.sizes["site"], self.events.query("world == 'factual'")
        lines = {
            "Data": str(data.attrs.get("label") or "from arrays"),
            "Record": f"{sites} site{'s' * (sites > 1)}, {len(years)} seasons of {data.sizes['day']} days, "
            f"{years.min()} to {years.max()}; {' and '.join(data['world'].values)}",
            "Heatwaves": f"{len(found)} of at least {study.min_days} days above the {study.threshold_quantile:g} "
            f"quantile over {study.area_fraction:.0%} of the region",
            "Trend": headline.warming_rate(data).replace("**", ""),
            "Copula": ", ".join(f"{name} = {value:.3g}" for name, value in vars(params).items()),
            "Effort": study.effort + ", which only tests the code: do not use its numbers" * (study.effort == "smoke"),
            "Check": "not run yet; call check()",
        }
        if "attribution" in self.results or "comparison" in vars(self):
            lines["Check"] = "{verdict} (p = {p_value:.2f})".format(**self.check().attrs)
        if stored := self.results.get("attribution"):
            row = self.answers[self.answers["climate"] == stored[""].attrs["reference"]].iloc[0]
            ratio = prose.interval(row, "probability_ratio")
            lines["Answer"] = f"At {row['warming']:.2f} K, {stored[''].attrs['subject']} is {ratio} times as likely"
        return lines

    def __repr__(self) -> str:
        return "\n".join(["<heatlib.Fit>", *(f"{name + ':':<11}{text}" for name, text in self._summary().items())])

    def _repr_html_(self) -> str:
        cell = 'style="text-align: left"'
        rows = (f"<tr><th {cell}>{k}</th><td {cell}>{html.escape(v)}</td></tr>" for k, v in self._summary().items())
        return f"<table><caption>{html.escape(self.study.title or 'A fitted study')}</caption>{''.join(rows)}</table>"


def open(out: str | Path, workers: int | None = None, scheduler: str | None = None) -> Fit:
    """Open a finished run or a saved fit, of this or any earlier release. It loads neither TensorFlow nor PyMC.

    Args:
        out: The run's folder, or ``results`` in it.
        workers: Local processes for later simulations; None is all cores.
        scheduler: The address of a Dask scheduler for them.

    Returns:
        The fitted study, as the model that it was fitted with.
    """
    folder = Path(out).expanduser()
    folder = folder / "results" if (folder / "results").is_dir() else folder
    results: dict[str, Result] = {}
    settings: dict = {}
    for stage in STAGES:
        attrs = store.read_header(path := folder / f"{stage}.nc")[0]
        if "settings" not in attrs:
            if stage == "attribution" and not path.exists():
                break
            raise InputError(f"{path} is missing or damaged. `heatlib run STUDY -o OUT` computes it; then open OUT.")
        if attrs["format_version"] > store.FORMAT_VERSION:
            raise InputError(
                f"{path} has format {attrs['format_version']}, which is newer than this heatlib. Upgrade it."
            )
        own = json.loads(attrs["settings"])
        if clash := [key for key in own if settings.get(key, own[key]) != own[key] and key not in PATH_KEYS]:
            raise InputError(
                f"{path} was made with another `{clash[0]}` than the stages before it. Run the study again."
            )
        settings |= own
        results[stage] = store.read_result(path)
    version = store.read_header(folder / "data.nc")[0]["format_version"]
    if version == 1:
        settings = _FORMAT_1 | settings
    if version == 3 and settings["method"] != "paper":
        settings["estimator"] = "refined"
    if (listed := folder / "settings.yml").is_file():  # it also has what no finished stage depends on
        settings = (yaml.safe_load(listed.read_text("utf-8")) or {}) | settings
    tables = {path.stem: store.read_csv(path) for path in sorted(folder.glob("*.csv"))}
    return Fit(Job(Study(**settings), workers, scheduler), results, tables)
