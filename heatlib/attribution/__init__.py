"""Chapter 6: simulated summers, the model check, and the answer."""

from heatlib.attribution.ratios import binomial_bounds, compare
from heatlib.attribution.tables import COUNTERFACTUAL, RAREST, climates, level_at, of_targets, scenarios, table
from heatlib.attribution.targets import targets_like

__all__ = [
    "COUNTERFACTUAL",
    "RAREST",
    "scenarios",
    "climates",
    "binomial_bounds",
    "compare",
    "table",
    "level_at",
    "of_targets",
    "targets_like",
]
