"""How often the trend tests raise a false alarm, and how often their intervals hold the truth."""

import seatrend as st
from trend_records import SHIFTS, simulate

SERIES, JOINT_SERIES = 10_000, 4_000
DESIGNS = {
    "156 + 108 months, 96 in common": [(0, 156), (60, 168)],
    "60 + 60 months, 12 in common": [(0, 60), (48, 108)],
    "60 + 60 months, 12 apart": [(0, 60), (72, 132)],
    "156 + 108 months, then 60 after a gap of 36": [(0, 156), (60, 168), (204, 264)],
    "3 x 96 months, each 36 after the last": [(0, 96), (36, 132), (72, 168)],
}


def one_sensor() -> None:
    print(f"False positives (%) at a nominal 5%, one sensor, 20% missing, {SERIES:,} series a row:\n")
    print("| Months | phi | reml | cochrane-orcutt |\n|---|---|---|---|")
    for seed, (months, phi) in enumerate((n, phi) for n in (96, 168, 300) for phi in (0.1, 0.3, 0.6, 0.75)):
        data = simulate([(0, months)], SERIES, phi=phi, missing=0.2, seed=seed)
        fits = (st.fit_trend(data, estimator=name, max_missing=1, fdr=False) for name in st.trend.ESTIMATORS)
        print(f"| {months} | {phi} |", *(f"{100 * float(fit['significant'].mean()):.1f} |" for fit in fits))


def several_sensors() -> None:
    print(f"\nSeveral sensors, alpha 0.7, 15% missing, {JOINT_SERIES:,} series a row (%):\n")
    print("| Sensors | phi | False positives | Slope covered | Shifts covered | Not fitted | cochrane-orcutt, false |")
    print("|---|---|---|---|---|---|---|")
    for seed, (name, phi) in enumerate((name, phi) for name in DESIGNS for phi in (0.3, 0.6)):
        data = simulate(DESIGNS[name], JOINT_SERIES, phi=phi, missing=0.15, seed=seed)
        fit, published = (st.fit_trend(data, estimator=name, max_missing=1, fdr=False) for name in st.trend.ESTIMATORS)
        low, high = fit["shift_low"].values, fit["shift_high"].values
        truth = SHIFTS[: data.sizes["sensor"]]
        shifts = ", ".join(f"{100 * share:.1f}" for share in ((low <= truth) & (truth <= high)).mean(axis=0)[1:])
        false, covered, failed, false_published = (
            100 * float(flag.mean())
            for flag in (
                fit["significant"],
                fit["slope_low"] * fit["slope_high"] <= 0,
                fit["reason"] > 0,
                published["significant"],
            )
        )
        print(f"| {name} | {phi} | {false:.1f} | {covered:.1f} | {shifts} | {failed:.2f} | {false_published:.1f} |")


if __name__ == "__main__":
    one_sensor()
    several_sensors()
