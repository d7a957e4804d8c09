import numpy as np
import pandas as pd
import pytest
import xarray as xr

import seatrend as st
from seatrend.results import notes_of
from seatrend_dashboard.blocks import Note
from seatrend_dashboard.render.markup import Markup

MONTHS = pd.date_range("2001-01-01", periods=60, freq="MS")
SERIES = xr.DataArray(np.random.default_rng(0).normal(size=60), {"time": MONTHS}, name="chl")


def shown(message):
    assert "--" in message
    text = Markup().block(Note(message))
    assert "--" not in text
    return text


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: st.fit_trend(SERIES[:7]), "Widen the period"),
        (lambda: st.period(SERIES, "2030"), "Widen the period"),
        (lambda: st.decompose(SERIES[:14], s_window=7), "Widen the period"),
        (lambda: st.fit_dlm(SERIES[:9]), "fewer harmonics"),
        (lambda: st.fit_dlm(SERIES, season="factor", step="daily"), "monthly or weekly time step"),
    ],
)
def test_a_refusal_names_controls_on_the_page(call, advice):
    with pytest.raises(st.SeatrendError) as error:
        call()
    assert advice in shown(str(error.value))


@pytest.mark.parametrize(
    "text",
    [
        "date,Station : name,chl\n2001-01-15,A,1\n2001-01-15,B,2\n2001-02-15,A,3\n2001-02-15,B,4\n",
        "date,chl\n01/02/2003,1\n05/06/2004,2\n03/04/2005,3\n",
    ],
)
def test_a_question_points_to_the_drop_down(text, tmp_path):
    (path := tmp_path / "table.csv").write_text(text)
    with pytest.raises(st.Question) as question:
        st.read(path)
    assert "Choose one from the list." in shown(str(question.value))


def test_a_note_on_reading_points_to_its_control(tmp_path):
    frame = pd.DataFrame({"date": MONTHS, "analysed": MONTHS + pd.Timedelta(days=9), "chl": SERIES})
    frame.to_csv(path := tmp_path / "table.csv", index=False)
    assert "“Time column” picks another" in shown(" ".join(notes_of(st.read(path))))


def test_a_command_to_type_keeps_its_flags():
    command = "seatrend prepare a--b.nc --out prepared.zarr"
    assert command in Markup().block(Note(command))
