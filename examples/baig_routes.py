"""Baig 2023: on a weekly round trip of 230 km, where should the driver stop to charge?"""

import bayesage

study = bayesage.route_study()
print(study.summary())

frame = study.to_frame()
shown = frame[frame["visit"].isin([1, 10, 20, 40, 100])]
print("\nProbability that each route is best:")
print(shown.pivot(index="visit", columns="route", values="best_probability")[frame["route"].unique()].round(2))
