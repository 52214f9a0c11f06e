"""The figure of what the answer hangs on."""

import numpy as np
import pandas as pd

from heatlib.plots import style


def variants(table: pd.DataFrame) -> None:
    """The ratio and the return period in each row of ``robustness.csv``. An arrow marks a value off the axis."""
    figure, panels = style.panels(2, height=1.1 + 0.45 * len(table))
    labels = {"probability_ratio": "Probability ratio", "return_period": "Return period (years)"}
    for axes, (column, label) in zip(panels, labels.items(), strict=True):
        values = table[[column, f"{column}_low", f"{column}_high"]].to_numpy(float)
        finite = np.append(values[(values > 1e-6) & (values < 1e9)], [1, 2])
        left, right = finite.min() / 1.5, finite.max() * 1.5
        for row, (best, low, high) in enumerate(values.clip(left, right)):
            colour = style.ORANGE if table["differs"].iloc[row] else style.BLUE
            axes.plot([low, high], [row, row], color=colour)
            marks = ("o", best, left < best < right), ("<", left, low == left), (">", right, high == right)
            for marker, at in (mark[:2] for mark in marks if mark[2]):
                axes.plot(at, row, marker, color=colour, clip_on=False)
        axes.axvline(values[0, 0].clip(left, right), color=style.GREY, linestyle="--", linewidth=0.8)
        axes.set(xscale="log", xlim=(left, right), xlabel=label, ylim=(len(table) - 0.5, -0.5), yticks=[])
        style.plain_log(axes.xaxis)
    names = "{0.variant}\n{0.first_year}–{0.last_year}".format
    panels[0].set_yticks(range(len(table)), [names(row) + ", differs" * row.differs for row in table.itertuples()])
    style.show(figure, "The probability ratio and the return period with their intervals, in a row for each variant.")
