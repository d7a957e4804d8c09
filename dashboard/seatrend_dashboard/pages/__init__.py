"""The tabs, one file each."""

from __future__ import annotations

from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from seatrend_dashboard.pages.base import Page


@cache
def pages() -> dict[str, Page]:
    from seatrend_dashboard.settings import TABS

    found = {}
    for key in TABS:
        try:  # SCAFFOLD
            found[key] = import_module(f"{__name__}.{key}").PAGE
        except Exception as error:
            print(f"tab {key} is not available: {error!r}")
            from seatrend_dashboard.pages._scaffold import scaffold

            found[key] = scaffold(key)
    return found
