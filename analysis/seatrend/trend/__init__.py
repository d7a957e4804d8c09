"""Linear trends under autocorrelated noise, from one sensor or several (Saulquin et al. 2013)."""

from seatrend.trend._fit import ESTIMATORS, fit_trend
from seatrend.trend._missions import MISSIONS, mission_steps
from seatrend.trend._sensors import align_sensors, compare_trends

__all__ = ["ESTIMATORS", "MISSIONS", "align_sensors", "compare_trends", "fit_trend", "mission_steps"]
