"""When the ocean-colour missions began and ended: the dates at which a merged record may step."""

import numpy as np

# First and last month of data; None while a mission goes on.
MISSIONS: dict[str, tuple[str, str | None]] = {
    "SeaWiFS": ("1997-09", "2010-12"),
    "MERIS": ("2002-04", "2012-04"),
    "MODIS-Aqua": ("2002-07", None),
    "VIIRS-SNPP": ("2012-01", None),
    "OLCI-A": ("2016-04", None),
}


def mission_steps(times: np.ndarray | None = None) -> dict[str, str]:
    """The months in which a mission joins, or is first absent from, a merged record: ``{"MERIS start": "2002-04"}``.

    With ``times``, only the months that fall inside that record. Names and months both serve as ``steps``.
    """
    months = {f"{name} start": np.datetime64(start) for name, (start, _) in MISSIONS.items()}
    months |= {f"{name} end": np.datetime64(end) + np.timedelta64(1, "M") for name, (_, end) in MISSIONS.items() if end}
    if times is not None:
        record = np.asarray(times).astype("M8[M]")
        months = {name: month for name, month in months.items() if record.min() < month <= record.max()}
    return {name: str(month) for name, month in sorted(months.items(), key=lambda item: item[1])}
