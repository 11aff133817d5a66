"""The ranking of candidate tests, against running each on simulated cells and fitting again.

python benchmarks/plan_refits.py [--repeats 5]
"""

import argparse

import numpy as np
import pandas as pd

import bayesage

SO_FAR = [{"temperature_c": heat, "soc_mean": 0.5, "days": 120} for heat in (45, 55)]
USE = {"temperature_c": 30, "soc_mean": 0.5}
EOL = 0.9
CANDIDATES = {
    "2 more at 55 °C for 60 days": {"cells": 2, "days": 60, "temperature_c": 55},
    "3 at 45 °C for 360 days": {"cells": 3, "days": 360, "temperature_c": 45},
    "3 at 30 °C for 60 days": {"cells": 3, "days": 60, "temperature_c": 30},
    "3 at 30 °C for 240 days": {"cells": 3, "days": 240, "temperature_c": 30},
    "6 at 30 °C for 720 days": {"cells": 6, "days": 720, "temperature_c": 30},
}


def fitted(checkups: pd.DataFrame) -> "bayesage.Fit":
    return bayesage.fit(checkups, law="power", method="quick")


def width(fit: "bayesage.Fit") -> float:
    life = fit.forecast(years=200, **USE).eol(EOL)
    return float(np.log((life.q95 or 200) / life.q05))


def compare(candidates: dict[str, dict], repeats: int) -> pd.DataFrame:
    """The narrowing that was expected of each candidate, and the mean over refits with its standard error."""
    truth = bayesage.card("hahn-calendar")
    so_far = bayesage.simulate(truth, SO_FAR)
    fit, tests = fitted(so_far), [test | {"name": name, "soc_mean": 0.5} for name, test in candidates.items()]
    result = bayesage.plan_tests(fit, {"eol": EOL, "usage": USE, "test": tests}).to_frame().set_index("name")
    before = width(fit)
    for test in tests:
        condition, found = {key: test[key] for key in ("days", "temperature_c", "soc_mean")}, []
        for seed in range(1, repeats + 1):
            new = bayesage.simulate(truth, [condition], cells=test["cells"], checkups=13, seed=seed)
            found.append(1 - width(fitted(pd.concat([so_far, new.assign(cell="new-" + new["cell"])]))) / before)
        result.loc[test["name"], ["refits", "refits_error"]] = np.mean(found), pd.Series(found).sem()
    return result[["rank", "narrowing", "narrowing_error", "refits", "refits_error"]]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    table = compare(CANDIDATES, parser.parse_args().repeats)
    print(table.round(3).to_string())
    print(f"rank correlation: {table['narrowing'].corr(table['refits'], method='spearman'):.2f}")
