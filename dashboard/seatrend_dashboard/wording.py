"""Numbers, units and names as people read them, the same everywhere."""

from __future__ import annotations

import math
import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def number(value: float, digits: int = 3) -> str:
    """To ``digits`` significant figures, without an exponent where that reads better; a dash for NaN."""
    value = float(value)
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞" if value > 0 else "-∞"
    if value == 0 or not 1e-4 <= abs(value) < 1e7:
        return f"{value:.{digits}g}"
    rounded = float(f"{value:.{digits}g}")
    return f"{value:.{max(0, digits - 1 - math.floor(math.log10(abs(rounded))))}f}"


def p_text(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {number(p_value, 2)}"


def units_text(units: str) -> str:
    """Powers raised, as in mg m⁻³."""
    units = "" if units.strip() == "1" else units
    units = re.sub(r"^1e(-?\d)$", r"10^\1", units)
    power = r"(?:(?<=[a-zA-Z])(?=-)|(?<=\bm)|(?<=\b[ck]m)|\^|\*\*)(-?\d)(?![\w.])"
    return re.sub(power, lambda found: found[1].translate(_RAISED), units)


def axis_label(data: xr.DataArray, *, log: bool = False) -> str:
    """Such as "chlor_a (mg m⁻³)", or with ``log`` "ln chlor_a (mg m⁻³)"."""
    name, units = str(data.name or "value"), str(data.attrs.get("units", ""))
    shown = f" ({units_text(units)})" if units_text(units) and units not in name else ""
    return f"{'ln ' if log else ''}{name}{shown}"
