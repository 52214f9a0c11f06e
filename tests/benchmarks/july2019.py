"""The outside check of book/protocol.md: 23 to 26 July 2019 in Germany. One study at standard effort.

python tests/benchmarks/july2019.py [OUT]
"""

import sys
import time

from common import GERMANY, SHARED, need, show

import heatlib
from heatlib.plots import protocol, report, storyline
from heatlib.studies import summary

if __name__ == "__main__":
    need(SHARED / "data")
    fit = heatlib.fit(GERMANY, event="2019-07-25", title="Germany, July 2019")
    rows = fit.answers.query("climate == '2019'")
    show("The finding", "\n\n".join(summary.finding(fit)))
    show(f"At {rows['warming'].iloc[0]:.2f} K", report.related_table(rows, {"calibrated": rows}))
    show("The check", "{verdict}, p = {p_value:.2f}".format(**fit.check().attrs))
    start = time.process_time()
    show("Both ways", f"{protocol.ways_table(fit.both_ways())}\n\n{time.process_time() - start:.0f} s in this process")
    show("The same weather", storyline.table(fit.storyline()))
    if sys.argv[1:]:
        fit.page(fit.save(sys.argv[1]) / "summary.html")
