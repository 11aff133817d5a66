import warnings

import pytest

import bayesage


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The demo's folder, and its report."""
    folder = tmp_path_factory.mktemp("demo") / "new" / "out"
    return folder, bayesage.demo(folder)


@pytest.fixture(scope="session")
def marked_up(markup, tmp_path_factory):
    """A quick fit with no days, whose names are all markup, whose second batch fades twice as fast, and one spike."""
    plan = [{"efc": 1000, "temperature_c": heat} for heat in (25, 30)]
    law = {"storage_loss": 0, "time_exponent": 0.5, "cycling_loss": 0.06, "cycle_exponent": 0.8}
    stresses = ("activation_energy", "soc_slope", "cycling_activation_energy", "cycling_soc_slope")
    law |= dict.fromkeys((*stresses, "dod_exponent", "charge_exponent", "discharge_exponent"), 0.0)
    table = bayesage.simulate("power", plan, coefficients=law, cells=4, checkups=8)
    weak = table["cell"].str[-1].astype(int) % 2 == 0
    table.loc[weak, "soh"] = 2 * table["soh"] - 1
    table.loc[4, "soh"] -= 0.15
    table = table.assign(cell=markup + table["cell"], batch=weak.map({False: "A", True: markup}))
    with warnings.catch_warnings(action="ignore", category=bayesage.BayesageWarning):
        out = tmp_path_factory.mktemp("marked_up")
        return out, bayesage.analyse(table, out, law="power", method="quick", factors=["batch"])
