"""What the tabs share: the mean and coverage layers, choices that several offer, and the planted slope."""

import numpy as np

import seatrend as st
from seatrend_dashboard.figures.style import Scale
from seatrend_dashboard.pages.base import Field, Layer, Recipe
from seatrend_dashboard.scene import Scene
from seatrend_dashboard.wording import axis_label, level_text

LEVELS = {level: level_text(level) for level in (0.1, 0.05, 0.01)}
AUTOMATIC_STEP = "Automatic"

_RECIPE = Recipe("summarise", "", data="cube")


def planted_slope(scene: Scene) -> float | None:
    """The slope of the log planted at the selected pixel, a year, if the truth is shown and has one."""
    truth, place = scene.truth, scene.place
    if truth is None or "slope" not in truth or place is None or place.kind != "at":
        return None
    lat, lon = place.numbers
    return truth["slope"].sel(lat=lat, lon=(lon + 180) % 360 - 180, method="nearest").item()


def planted_percent(scene: Scene) -> float | None:
    """The same in per cent a year, to set beside a fit to the log."""
    slope = planted_slope(scene) if scene.log else None
    return None if slope is None else 100 * float(np.expm1(slope))


def mean(scene: Scene) -> Field:
    summary = scene.cached(st.summarise, scene.cube)
    colours = "algae" if "chl" in str(scene.variable.name).lower() else "haline"
    scale = Scale.sequential(f"Mean {axis_label(scene.variable)}", summary["mean"], colours=colours, log=scene.log)
    return Field(summary["mean"], scale, summary, recipe=_RECIPE)


def coverage(scene: Scene) -> Field:
    summary = scene.cached(st.summarise, scene.cube)
    scale = Scale.sequential("Time steps observed (%)", [], low=0, high=100)
    return Field(100 * summary["coverage"].where(summary["coverage"] > 0), scale, summary, recipe=_RECIPE)


RECORD_LAYERS = (Layer("mean", "Mean", mean), Layer("coverage", "Coverage", coverage))
