"""The papers' tables and test patterns."""

import pandas as pd

from bayesage.bundled import DATA
from bayesage.errors import InputError


def table(name: str) -> pd.DataFrame:
    """One of the papers' tables. The first two are profiles, ready for ``forecast(profile=...)``.

    ``iso-12405-2``: the 456 s drive pattern of Cheon (2024), as current in a 4.9 Ah cell with a peak of 2C.
    ``variable-dod``: Cheon's six SOC windows between 20 and 80 %, joined into one path at 0.3C and 0.5C.
    ``truelove-soc``: Tables 2.2 and 2.3 of Truelove (2023), two coefficients against SOC.
    """
    paths = {path.stem: path for path in sorted((DATA / "papers").glob("*.csv"))}
    if name not in paths:
        raise InputError(f"There is no table named {name!r}; choose from {', '.join(paths)}.")
    return pd.read_csv(paths[name])
