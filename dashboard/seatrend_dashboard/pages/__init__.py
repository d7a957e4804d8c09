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

    return {key: import_module(f"{__name__}.{key}").PAGE for key in TABS}
