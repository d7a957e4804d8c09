"""G beside the paper's values and dense GLS, and the months that a future mission needs on the synthetic ocean."""

import numpy as np

import seatrend as st
import seatrend_samples
from planning_speed import dense_g

# Second record, overlap and G as Saulquin et al. (2013, paragraphs 32 and 33) give them for phi 0.6 and alpha 0.7.
PAPER = ((60, 12, 0.0095), (36, 12, 0.0125), (12, 12, 0.015), (60, -12, 0.013), (36, -12, 0.018), (12, -12, 0.019))


def main() -> None:
    print("| Second record | Overlap | Paper | Exact GLS | Cochrane–Orcutt |\n|---|---|---|---|---|")
    for n2, overlap, printed in PAPER:
        design = {"n1": 60, "n2": n2, "overlap": overlap, "phi": 0.6}
        exact, published = (st.trend_uncertainty(**design, estimator=name) for name in ("gls", "cochrane-orcutt"))
        print(f"| {n2} | {overlap} | {printed} | {exact:.6f} | {published:.6f} |")

    rng, worst = np.random.default_rng(0), 0.0
    for _ in range(500):
        n1, n2 = rng.integers(3, 50, 2)
        design = {"n1": n1, "n2": n2, "overlap": rng.integers(-30, n1 + 1)}
        design |= {"phi": rng.uniform(-0.9, 0.98), "alpha": rng.uniform(-0.95, 0.99)}
        worst = max(worst, abs(st.trend_uncertainty(**design) / dense_g(**design) - 1))
    print(f"\nGreatest relative difference from dense GLS in 500 random designs: {worst:.0e}\n")

    two = st.period(seatrend_samples.load("global-sensors")["chlor_a"][:2, :, ::3, ::3], end="2011")
    fit = st.fit_trend(two, log=True)
    print("| Cut in the error | Median months to tighten | Median months to detect |\n|---|---|---|")
    for reduction in (0.1, 0.25, 0.5):
        needed = st.trend.months_needed(fit, reduction=reduction)
        tighten, detect = (needed["months_needed"].fillna(np.inf).where(needed["goal"] == goal) for goal in (2, 1))
        print(f"| {reduction:.0%} | {np.nanmedian(tighten):.0f} | {np.nanmedian(detect):.0f} |")


if __name__ == "__main__":
    main()
