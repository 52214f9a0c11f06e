"""Take a labelled object apart by world, and put the results together again."""

from collections.abc import Mapping
from typing import TypeVar

import xarray as xr

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)


def split(data: Labelled) -> dict[str, Labelled]:
    """Each world's part, by name."""
    return {str(name): data.sel(world=name, drop=True) for name in data["world"].values}


def join(parts: Mapping[str, Labelled], dim: str = "world") -> Labelled:
    """The inverse of :func:`split`, along any new dimension.

    >>> join({"factual": xr.DataArray(1), "counterfactual": xr.DataArray(0)}).sel(world="factual").item()
    1
    """
    labels = xr.DataArray(list(parts), dims=dim, name=dim)
    return xr.concat(list(parts.values()), labels, coords="minimal", compat="override", join="outer")
