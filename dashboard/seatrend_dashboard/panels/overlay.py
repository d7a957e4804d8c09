"""A station's samples laid over the satellite series at its place."""

import numpy as np

import seatrend as st
from seatrend_dashboard import settings
from seatrend_dashboard.blocks import Block, Note, Options
from seatrend_dashboard.controls import Choice
from seatrend_dashboard.figures import style
from seatrend_dashboard.figures.chart import Chart, Figure, Line, Points
from seatrend_dashboard.places import Place
from seatrend_dashboard.scene import Scene
from seatrend_dashboard.wording import axis_label

OTHER = Choice("overlay.record", "Satellite record", "", "A grid that was named at start-up or opened since.")
OTHER_VARIABLE = Choice("overlay.variable", "Satellite variable", "", "What to draw under the station's samples.")


def _opens_as_grid(scene: Scene) -> bool:
    try:
        return scene.is_grid
    except (st.SeatrendError, OSError):
        return False


def compare(scene: Scene) -> list[Block]:
    attrs = scene.whole_record.attrs
    others = {title: scene.of_record(sources) for title, sources in scene.other_records.items()}
    grids = {title: other for title, other in others.items() if "station_lat" in attrs and _opens_as_grid(other)}
    if not grids:
        hint = "Open a satellite record, then a table whose stations have coordinates, to see one over the other."
        return [Note(hint), Options(OTHER, visible=False), Options(OTHER_VARIABLE, visible=False)]
    title = scene[OTHER] if scene[OTHER] in grids else next(iter(grids))
    names = [str(name) for name in grids[title].whole_record.data_vars]
    name = scene[OTHER_VARIABLE] if scene[OTHER_VARIABLE] in names else names[0]
    place = Place("at", (float(attrs["station_lat"]), float(attrs["station_lon"])))
    options: list[Block] = [
        Options(OTHER, choices={title: title for title in grids}, value=title),
        Options(OTHER_VARIABLE, choices={name: name for name in names}, value=name),
    ]
    try:
        satellite = grids[title].changed({settings.PLACE: place, settings.VARIABLE: name}).series
    except st.SeatrendError as error:
        return [*options, Note(f"{title} has no series at the station, {place.label}. {error}", "warning")]
    station = scene.series
    shown = [
        np.where(data.values > 0, data.values, np.nan) if scene.log else data.values for data in (satellite, station)
    ]
    marks = [
        Line(satellite["time"].values, shown[0], colour=style.FIT, label=f"{title}: {axis_label(satellite)}"),
        Points(station["time"].values, shown[1], size=4, colour=style.RIVAL, label=f"Station: {axis_label(station)}"),
    ]
    chart = Chart(marks, "", axis_label(station), height=280, log_y=scene.log)
    caption = f"The pixel nearest to {place.label}. Units are not converted: compare them in the legend."
    return [*options, Figure(f"{scene.place_label} and {title}", [chart], caption)]
