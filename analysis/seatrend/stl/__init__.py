"""Seasonal-trend decomposition by loess (Cleveland et al. 1990) and its automatic windows (Cristina et al. 2016)."""

from seatrend.stl._decompose import decompose
from seatrend.stl._tune import tune_stl, winner
from seatrend.stl._windows import min_t_window, seasonal_period

__all__ = ["decompose", "min_t_window", "seasonal_period", "tune_stl", "winner"]
