"""G curves against dense GLS and against drawing them; the map of months needed against the fit that it starts from."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import seatrend as st
import seatrend_samples
from timing import Row, seconds, show


def dense_g(n2: int, overlap: int, phi: float, n1: int = 60, alpha: float = 0.7) -> float:
    time = np.r_[np.arange(n1), n1 - overlap + np.arange(n2)]
    second = np.r_[np.zeros(n1), np.ones(n2)]
    covariance = np.where(second[:, None] == second, 1, alpha) * phi ** np.abs(time[:, None] - time) / (1 - phi**2)
    design = np.c_[np.ones(n1 + n2), time, second]
    return np.sqrt(np.linalg.pinv(design.T @ np.linalg.solve(covariance, design))[1, 1])


def rows() -> list[Row]:
    def curves():
        return st.trend.plan_overlap(phi=0.45, sigma=0.2, slope=0.05, curves=True)

    plan = curves()
    phis, overlaps, lengths = (plan[f"curve_{name}"].values for name in ("phi", "overlap", "n2"))

    def dense():
        return [[dense_g(60, o, phi) for o in overlaps] + [dense_g(n2, 12, phi) for n2 in lengths] for phi in phis]

    np.testing.assert_allclose(np.c_[plan["G_by_overlap"], plan["G_by_length"]], dense(), rtol=1e-6)
    # Repainting a finished figure in this process is quicker than any redraw that must also reach a browser.
    canvas = FigureCanvasAgg(Figure(figsize=(8.3, 3)))
    for axes, name in zip(canvas.figure.subplots(1, 2), ("G_by_overlap", "G_by_length"), strict=True):
        axes.plot(plan[name].T)

    cube = seatrend_samples.load("global")["chlor_a"]
    fit = st.fit_trend(cube, log=True)
    ours, what = seconds(curves, 20), "A full set of G curves"
    return [
        Row(what, ours, "one Matplotlib redraw of them", seconds(canvas.draw, 10), 1, at_most=True),
        Row(what, ours, "dense GLS in NumPy", seconds(dense, 1), 20),
        Row(
            "Global map of months needed",
            seconds(lambda: st.trend.months_needed(fit, shift_se=0.25)),
            "its one-sensor trend map",
            seconds(lambda: st.fit_trend(cube, log=True), 1),
            1,
            at_most=True,
        ),
    ]


if __name__ == "__main__":
    show(rows())
