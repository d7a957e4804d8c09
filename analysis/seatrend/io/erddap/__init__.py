"""Gridded records from ERDDAP servers."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from seatrend.io.erddap._download import download
from seatrend.io.erddap._plan import PRESETS, Plan, plan_fetch

__all__ = ["PRESETS", "Plan", "download", "fetch", "plan_fetch"]


def fetch(
    name: str,
    out: str | os.PathLike[str],
    *,
    box: Sequence[float] | None = None,
    start: Any = None,
    end: Any = None,
    server: str | None = None,
    var: str | None = None,
    where: Mapping[str, Any] | None = None,
    stride: int = 1,
    max_gb: float = 5.0,
    retries: int = 4,
    say: Callable[[str], None] | None = None,
) -> Path:
    """Download a box and period of a record to the NetCDF file ``out``, and return its path.

    ``name`` is one of ``PRESETS``, or a dataset id on ``server``. ``box`` is (west, south, east, north) in either
    longitude convention; ``stride`` keeps every so-manyth row and column; ``where`` picks a depth. A download of more
    than ``max_gb`` gigabytes is refused before it starts. One that fails keeps its pieces, and the same call resumes
    it. ``say`` is told of each wait and retry; progress goes to ``seatrend.running``.
    """
    plan = plan_fetch(
        name,
        box=box,
        start=start,
        end=end,
        server=server,
        var=var,
        where=where,
        stride=stride,
        retries=retries,
        say=say,
    )
    return download(plan, out, max_gb=max_gb)
