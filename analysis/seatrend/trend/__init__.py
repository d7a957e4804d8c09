"""Linear trends under autocorrelated noise, from one sensor or several (Saulquin et al. 2013)."""

from seatrend.trend._diagnostics import check_noise
from seatrend.trend._fit import ESTIMATORS, fit_trend
from seatrend.trend._missions import MISSIONS, mission_steps
from seatrend.trend._sensors import align_sensors, compare_trends
from seatrend.trend._summary import summarise_map
from seatrend.trend.planning import months_needed, plan_overlap, pooled_noise

__all__ = [
    "ESTIMATORS",
    "MISSIONS",
    "align_sensors",
    "check_noise",
    "compare_trends",
    "fit_trend",
    "mission_steps",
    "months_needed",
    "plan_overlap",
    "pooled_noise",
    "summarise_map",
]
