"""The outside check of book/protocol.md: 23 to 26 July 2019 in Germany. One study at standard effort.

python tests/benchmarks/july2019.py
"""

from common import real, show

import heatlib
from heatlib.plots import prose, protocol

if __name__ == "__main__":
    fit = heatlib.fit(real("germany", event="2019-07-25"))
    rows, windows = fit.answers.query("climate == '2019'"), fit.windows()
    show(f"At {rows['warming'].iloc[0]:.2f} K", protocol.answers_table(rows, {"Event": rows["definition"]}))
    changes = {"Hotter by (K)": [prose.interval(row, "temperature_change") for _, row in windows.iterrows()]}
    show("Windows", protocol.answers_table(windows, dict(windows[["days", "start", "temperature"]]) | changes))
    show("The check", "{verdict}, p = {p_value:.2f}".format(**fit.check().attrs))
    show("Both ways", protocol.ways_table(fit.both_ways()))
