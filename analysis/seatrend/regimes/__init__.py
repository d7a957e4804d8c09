"""Regressions that switch between hidden regimes, and forecasts of series and fields (Saulquin et al. 2014)."""

from seatrend.regimes._api import fit_regimes, score_baselines, search_regimes
from seatrend.regimes._model import MAX_REGIMES, MODELS

__all__ = ["MAX_REGIMES", "MODELS", "fit_regimes", "score_baselines", "search_regimes"]
