"""Baig 2023: a cell with a knee that was drawn by hand, on its data sheet's cycles and on a daily history."""

import pandas as pd

import bayesage

card = bayesage.card("panasonic-18650pf")
sheet = card.predict(pd.DataFrame({"days": 0, "efc": [100, 300, 500], "c_discharge": 1}), point=True)
print("The cycling term at 1C:")
print(sheet[["efc", "soh"]].round(4).to_string(index=False))

hours = pd.Series([0, 8, 8.3, 17, 17.3, 20, 22, 24])
commute = pd.DataFrame({"time_s": 3600 * hours, "soc": [0.9, 0.9, 0.6, 0.6, 0.3, 0.3, 0.9, 0.9]})
print("\nThe storage integral and the cycling term on a daily commute:")
print(card.forecast(profile=commute, years=2, point=True).summary())

# These cells stop at 300 cycles, well short of the card's knee near 530.
cells = bayesage.simulate(card, [{"efc": 300, "c_discharge": 1}], cells=6, checkups=10)
fit = bayesage.fit(cells, law="knee-current")
ahead = fit.forecast(efc_per_day=10, years=0.2).to_frame()
print("\nA posterior from 6 simulated cells, tested to 300 cycles, does not claim to know where the knee is:")
rows = [(ahead["efc"] - efc).abs().idxmin() for efc in (250, 400, 550, 700)]
print(ahead.loc[rows, ["efc", "soh_q05", "soh_q50", "soh_q95", "knee_probability"]].round(2).to_string(index=False))
