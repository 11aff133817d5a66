"""Rebuild the cards in models/ that come from fits of public data.

    python scripts/fitted_cards.py DATA [CARD ...]

DATA holds checkups/naumann2018.csv, naumann2020.csv, kuzhiyil2024.csv and stroebl2024.csv, as `bayesage datasets`
writes them.
"""

import sys
from pathlib import Path

import pandas as pd

import bayesage
from bayesage.bundled import MODELS

TASKS = ["new-cell", "new-condition", "future"]
MEANS = "Each curve is the mean of several cells, so single cells spread more than the bands say."


def sony(folder: Path) -> pd.DataFrame:
    stored = pd.read_csv(folder / "naumann2018.csv").assign(efc=0.0, dod=0.0, c_charge=0.0, c_discharge=0.0)
    cycled = pd.read_csv(folder / "naumann2020.csv")
    cycled["days"] = cycled["efc"] * (1 / cycled["c_charge"] + 1 / cycled["c_discharge"]) / 24
    columns = ["cell", "days", "efc", "soh", "temperature_c", "soc_mean", "dod", "c_charge", "c_discharge"]
    return pd.concat([stored[columns], cycled[columns]], ignore_index=True)


CARDS = {
    "sony-lfp": {
        "table": sony,
        "reading": bayesage.ReadOptions(nominal_ah=3.0),
        "cell": "Sony US26650FTC1, 3 Ah LFP",
        "source": "Fitted to Naumann et al. 2018 (doi:10.17632/kxh42bfgtj.1) and 2020 (doi:10.17632/6hgyr25h8d.1), "
        "both CC BY 4.0.",
        "caveats": (MEANS, "The cycled cells' days are worked out from their C-rates, as if they never rested."),
    },
    "lg-m50": {
        "table": lambda folder: pd.read_csv(folder / "kuzhiyil2024.csv"),
        "reading": None,
        "cell": "LG M50, 5 Ah NMC811 with silicon",
        "source": "Fitted to Kuzhiyil et al. 2024 (Zenodo 14577286), MIT licence.",
        "caveats": (MEANS, "Storage only. The loss includes the wear of the check-ups themselves."),
    },
    "samsung-50e": {
        "table": lambda folder: pd.read_csv(folder / "stroebl2024.csv"),
        "reading": None,
        "cell": "Samsung INR21700-50E, 4.9 Ah",
        "source": "Fitted to Stroebl et al. 2024, as extracted by Li et al., MIT licence.",
        "caveats": ("Cycling only, with the storage loss of the tests mixed in. No tested cell reached SOH 0.8.",),
    },
}


def main(data: Path, names: list[str]) -> None:
    for name in names or CARDS:
        recipe = dict(CARDS[name])
        fit = bayesage.fit(recipe.pop("table")(data / "checkups"), reading=recipe.pop("reading"), seed=1)
        if fit.warnings:
            sys.exit(f"{name} is not fit to ship: {fit}")
        held_out = bayesage.validate(fit, law=fit.law, tasks=TASKS).to_frame().set_index("task")
        score = held_out[["cover_90", "mae"]].round(2).rename(columns={"mae": "mae_points"}).to_dict("index")
        fit.to_card(score=score, **recipe).save(MODELS / f"{name}.toml")
        print(name, fit, score, sep="\n", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
