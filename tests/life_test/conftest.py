import pandas as pd
import pytest

import bayesage
from bayesage.bundled import DATA

SHORT = {"draws": 200, "chains": 2}


@pytest.fixture(scope="session")
def designs():
    """Simulated: B fades a quarter more slowly than A, so it lasts about 1.35 times as long. A4 fades twice as fast."""
    return pd.read_csv(DATA / "simulated-designs.csv")


@pytest.fixture(scope="session")
def fitted(designs):
    return bayesage.fit(designs, factors=["design"], **SHORT)


@pytest.fixture(scope="session")
def early(designs):
    """The same test after 200 of its 900 cycles."""
    return bayesage.fit(designs[designs.cycles <= 200], factors=["design"], **SHORT)
