"""Temperatures in any usual unit become degrees Celsius, and numbers that are no temperature become gaps."""

import re

import numpy as np

from heatlib.base.errors import InputError
from heatlib.readers.notes import Notes
from heatlib.readers.options import InputOptions
from heatlib.record.screening import HIGHEST, LOWEST

TENTHS = "0.1 degC"
SPELLINGS = {
    "K": ("k", "kelvin", "kelvins"),
    "degC": ("c", "celsius", "celcius", "centigrade", "oc", "℃"),
    "degF": ("f", "fahrenheit", "℉"),
    TENTHS: ("0.1c", "0.1celsius", "1/10c", "tenths", "tenthsc", "tenthsofc"),
}
#: Customary marks of a missing day that are small enough to pass for a temperature in some unit.
FILLS = {
    "K": (0, -99, -99.9, -99.99),
    "degC": (-99, -99.9, -99.99, -88.8, 99, 99.9, 99.99),
    "degF": (-99, -99.9, -99.99),
    TENTHS: (),
}


def unit_named(text: str) -> str | None:
    """The unit that a spelling stands for, or None.

    >>> unit_named("degrees_Celsius"), unit_named("°F"), unit_named("mm")
    ('degC', 'degF', None)
    """
    bare = re.sub(r"degrees?|deg|grad(?!e)|[°º˚_\s]", "", text.lower()).replace(",", ".")
    return next((unit for unit, spellings in SPELLINGS.items() if bare in spellings), None)


def choose_unit(stated: str | None, name: str, options: InputOptions, notes: Notes) -> str | None:
    """The unit to read a file in: the setting `units`, else what the file states, else None."""
    own = unit_named(stated) if stated else None
    if options.units is None:
        if stated and own is None:
            raise InputError(f"{name}: {stated!r} is not a unit of temperature. Set `variable`, or set `units`.")
        return own
    unit = unit_named(options.units)
    if unit is None:
        raise InputError(f"`units`: {options.units!r} is not known. Use K, degC, degF or {TENTHS}.")
    if own not in (None, unit):
        notes.name(f"The setting `units: {unit}` replaces the {own} stated by", [name])
    return unit


def widen(values: np.ndarray) -> np.ndarray:
    """Double precision. Hundredths stored in single precision become those hundredths again, so that ties survive."""
    wide = values.astype(float)
    if values.dtype == np.float32:
        with np.errstate(invalid="ignore", over="ignore"):
            if not np.any(np.abs(wide - wide.round(2)) > 2 * np.abs(np.spacing(values))):
                return wide.round(2)
    return wide


def in_title(title: str) -> str | None:
    """The unit that a table's `title` names: `degF`, `degC` or `0.01 degC`. If it names several, that after `units`."""
    words = r"(0[.,]01|hundredths)?\D{0,16}?(?:(fahrenheit|(?:°|\bdeg(?:rees)?[ -]?)f\b)|celsius|(?:°|\bdeg\w*\W?)c\b)"
    for pattern in (rf"\bunits?\b\W*{words}", words):
        found = {"degF" if f else "0.01 degC" if small else "degC" for small, f in re.findall(pattern, title.lower())}
        if len(found) == 1 or found == {"degC", "0.01 degC"}:
            return min(found)
    return None


def without_marks(raw: np.ndarray, unit: str | None, options: InputOptions, notes: Notes) -> np.ndarray:
    """Turn the numbers that mark a missing day into NaN. No `unit` counts as degC."""
    values = widen(raw)
    fill = np.abs(values) >= 999
    for mark in (*FILLS[unit or "degC"], *options.missing_values):
        fill |= (values > mark - 1e-4) & (values < mark + 1e-4)
    notes.name("Numbers read as marks of a missing day", (f"{mark:g}" for mark in np.unique(values[fill])[:20]))
    values[fill] = np.nan
    return values


def to_celsius(raw: np.ndarray, unit: str | None, name: str, options: InputOptions, notes: Notes) -> np.ndarray:
    """Values (time, site) in degC, NaN in gaps. Without a unit, only what can hardly be anything but Celsius passes.

    The unit must suit most sites. What is wrong at the others is left for the screening to list.
    """
    values = without_marks(raw, unit, options, notes)
    count = np.sum(~np.isnan(values), axis=0)
    if not count.any():
        return values

    def usually(found: np.ndarray, share: float) -> bool:
        often = found.sum(axis=0) > np.maximum(share * count, np.minimum(5, count / 2))
        return bool(often[count > 0].mean() >= 0.5)

    shown = f"values from {np.nanmin(values):g} to {np.nanmax(values):g}"
    if unit is None:
        if usually(values > 52, 0.01):
            raise InputError(
                f"{name} states no unit, and {shown} are not degrees Celsius. Set `units` to K, degF or {TENTHS}."
            )
        notes.name("Degrees Celsius assumed (set `units` otherwise), as no unit is stated in", [name])
    shift, divisor = {"K": (273.15, 1), "degF": (32, 1.8), TENTHS: (0, 10)}.get(unit or "", (0, 1))
    # Ten decimals remove only the binary residue of the conversion: 298.45 K and 253 tenths both give 25.3.
    values = ((values - shift) / divisor).round(10)
    if usually((values < LOWEST) | (values > HIGHEST), 0.01) or usually(values > 52, 0.5):
        raise InputError(
            f"{name}: {shown} are not air temperatures in {unit or 'degC'}. "
            "Set `units` if the unit is wrong, or `missing_values` if some of them mark gaps."
        )
    return values
