# ---
# jupyter:
#   jupytext:
#     formats: ipynb,py:percent
#     notebook_metadata_filter: -jupytext.text_representation
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Comparing the members of a sweep
#
# Each member is the whole study, run with other settings. A finding that holds in all of them does not rest on those
# settings. The probability ratio is the chance of an event at some global warming, over its chance in the
# counterfactual world. Intervals are 95% intervals.

# %% tags=["parameters"]
out = "_build/synthetic-sweep"  # the folder of a finished sweep
warming = 2.0  # the figures show the warming level nearest to this, in K

# %% tags=["hide-input"]
from pathlib import Path

from heatlib.attribution import synthesis
from heatlib.base import store
from heatlib.plots import report
from heatlib.plots import sweep as plot
from heatlib.publishing import sweep
from heatlib.publishing.notebook import SYNTHETIC, say, text

table, members, record = sweep.read(out)
varied = record["varied"]
if record["synthetic"]:
    say(report.box("note", SYNTHETIC))
listed = {f"`{key}`": members[key].map(text) for key in varied}
checks = members["model_check"].replace("", "none")
say(report.table(listed | {"Run": members["status"], "Model check": checks}))
for _, member in members[members["status"] == "failed"].iterrows():
    name, reason = text(member["run"]), text(member["error"][:400])
    say(report.box("warning", f"{name} failed, and is missing below. {reason}"))

# %% [markdown]
# ## The members side by side
#
# Each panel shows one property of a heatwave, such as its duration, at one level. The level is the one nearest to a
# 50-year event in the counterfactual world, among those at which most members have an interval with two ends.
#
# A dot is a member's ratio, and the line is its interval. An arrow means that the interval has no end on that side, and
# an infinite ratio has no dot. A hollow orange dot marks a member that fails the model check.
# Its simulated heatwaves do not look like those in its data, so its ratio is not to be trusted.

# %% tags=["hide-input"]
headline = synthesis.headline(table, warming)
level = headline["warming"].iloc[0]
if beyond := headline.loc[headline["extrapolated"].astype(bool), "run"].nunique():
    say(f"For {beyond} of the members, {level:g} K lies outside the record.")
sources = [k for k in varied if k in synthesis.SOURCES and table[k].nunique() > 1]
others = [key for key in varied if key not in synthesis.SOURCES]
if "heatwave" in table and table["heatwave"].nunique() > 1:
    others.append("heatwave")
if sources:
    pooled = synthesis.combine(table, varied)
    store.write_csv(Path(out, "results", "synthesis.csv"), pooled)
    say(
        "The black row combines the members: it is a weighted mean of their log "
        "ratios, under a random-effects model. Its interval widens with the members' "
        "disagreement $\\tau$, and is wide when they are few. It takes their errors as "
        "independent, which is not so for two records of the same weather. If a "
        "member's interval reaches 0 or infinity, so does the combined one."
    )
else:
    plot.forest(headline)
    say("These members share their data, so they are compared and not averaged.")

# %% tags=["hide-input"]
groups = headline.groupby(others, sort=False) if others else [((), headline)]
for values, rows in groups if sources else []:
    together = pooled.merge(rows[[*others, *synthesis.QUANTITY]].drop_duplicates())
    if others:
        pairs = zip(others, values, strict=True)
        words = ", ".join(v if k == "heatwave" else f"{k} = {v}" for k, v in pairs)
        say(f"**With {text(words)}**")
    plot.forest(rows, together)
    say(plot.synthesis_table(together, text))

# %% [markdown]
# ## Sensitivity to each setting
#
# One setting varies in each figure, with any others at the first value that ran. Curves that stay inside each other's
# bands do not depend on the setting by more than the estimate is uncertain. A triangle on the upper edge marks a level
# that the simulated counterfactual never reached.

# %% tags=["hide-input"]
for key in varied:
    plot.sensitivity(table, key, varied, level)

events = table[table["table"] == "event"].groupby("run", sort=False).head(1)
if len(events):
    columns = {
        "Member": events["run"].map(text),
        "The event in that member": events["definition"],
        "Warming (K)": events["warming"].map("{:.2f}".format),
        "Ratio": events.apply(report.interval, axis=1, column="probability_ratio"),
    }
    say("## The named event\n\n" + report.table(columns))

# %% [markdown]
# Every number is in `results/sweep.csv`, and each member's own results are in its folder under `members/`.
