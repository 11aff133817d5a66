"""Andrenacci, Vellucci and Sglavo 2021: the life of cell B9, on mixed duty, from two cells of one stress each."""

import bayesage
from bayesage import papers

# B9 repeats 32 steps of B8's duty and 30 of B2's. A full cycle is five steps.
b8, b2 = bayesage.card("eig-c020-b8"), bayesage.card("eig-c020-b2")
printed = papers.mixed_duty([(b8, 6.4), (b2, 6.0)], efc=1700, point=True)
noisy = papers.mixed_duty([(b8, 6.4), (b2, 6.0)], efc=1700)

fits = [
    bayesage.fit(bayesage.simulate(card, [{"efc": efc}], cells=4, checkups=16, cell_spread=0.03), law="markov-knee")
    for card, efc in ((b8, 1320), (b2, 1800))
]
fitted = papers.mixed_duty([(fits[0], 6.4), (fits[1], 6.0)], efc=1700)

print(f"Steps to SOH 0.78 with the printed coefficients: {5 * printed.life(0.78)['q50']:.0f}")
for label, curves in (("noise on the coefficients", noisy), ("posteriors from 8 simulated cells", fitted)):
    steps = {name: 5 * efc for name, efc in curves.life(0.78).items() if efc}
    print(f"With {label}: mean curve {steps['averaged']:.0f}, 90 % band {steps['q05']:.0f} to {steps['q95']:.0f}")

axes = noisy.plot(label="assumed noise on the printed coefficients")
fitted.plot(axes, label="posteriors from simulated cells")
axes.get_figure().savefig("b9.png")
print("Both fans are in b9.png.")
