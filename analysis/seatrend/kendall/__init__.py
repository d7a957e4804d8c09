"""The Mann-Kendall test and Sen's slope under autocorrelation (Collaud Coen et al. 2020)."""

from seatrend.kendall._analysis import METHODS
from seatrend.kendall._diagnostics import false_positives, prewhiten
from seatrend.kendall._sensitivity import by_granularity, by_period, disagreement
from seatrend.kendall._trend import mann_kendall

__all__ = ["METHODS", "by_granularity", "by_period", "disagreement", "false_positives", "mann_kendall", "prewhiten"]
