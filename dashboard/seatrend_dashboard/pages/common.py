"""The map layers that every tab has: the record's mean and its coverage."""

import seatrend as st
from seatrend_dashboard.figures.style import Scale
from seatrend_dashboard.pages.base import Field, Layer, Recipe
from seatrend_dashboard.scene import Scene
from seatrend_dashboard.wording import axis_label

_RECIPE = Recipe("summarise", "", data="cube")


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
