"""Learn the step from laboratory to field, and rebuild the cards of products in service (see service_cards.toml).

    python scripts/service_cards.py DATA

DATA is the folder that holds field/published.csv, field/readings.csv and field/deng2023_fleet.csv.
"""

import sys
import tomllib
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

import bayesage
from bayesage.bundled import MODELS
from bayesage.experience.service_card import service_card
from bayesage.experience.statements import Experiences, read_experiences
from bayesage.experience.step import BUNDLED, Step
from bayesage.formats.fields import Fields
from bayesage.formats.priors_file import read_priors
from bayesage.units import DAYS_PER_YEAR

RECIPES = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))

# The fitted cards that know both storage and cycling, and the generic one.
LAB_CARDS = ("lg-m50t", "lg-hg2", "sony-lfp", "li-ion")
HEADING = "# The step from laboratory to field, written by scripts/service_cards.py. docs/cards.md has the method.\n\n"


def published(rows: pd.DataFrame, recipe: dict) -> Iterator[dict]:
    for source, assumed in recipe.get("published", {}).items():
        for row, own in zip(rows[rows["source"] == source].to_dict("records"), assumed, strict=True):
            stated = {"fleet": source, **{key: row[key] for key in ("years", "km") if pd.notna(row[key])}, **own}
            if row["statistic"] == "share replaced":
                count = {"units": int(row["units"]), "units_below": round(row["value"] * row["units"])}
                yield stated | count | {"soh": 0.7, "any_cause": True}
            else:
                is_loss = row["statistic"].startswith("mean loss")
                yield stated | {"mean_soh": round(1 - row["value"] * stated["years"], 3) if is_loss else row["value"]}


def of_readings(readings: pd.DataFrame) -> Iterator[dict]:
    """The mean of each product's younger and older readings. A chemistry is a product of its own."""
    for (fleet, chemistry), rows in readings.fillna({"chemistry": ""}).groupby(["fleet", "chemistry"]):
        clock, key = ("efc", "efc") if rows["efc"].notna().all() else ("odometer_km", "km")
        for _, half in rows.groupby(rows["days"] > rows["days"].mean()):
            yield {
                "fleet": f"{fleet} {chemistry}".strip(),
                "days": round(half["days"].mean()),
                key: round(half[clock].mean()),
                "mean_soh": round(half["soh"].mean(), 3),
                "units": half["cell"].nunique(),
            }


def experience_of(data: Path, recipe: dict, without: tuple[str, ...]) -> Experiences:
    """Less the fleets whose names start with one of ``without``."""
    rows, readings = (pd.read_csv(data / "field" / f"{name}.csv") for name in ("published", "readings"))
    readings = readings[readings["fleet"].isin(recipe.get("readings", ())) & (readings["days"] >= 365)]
    found = [*published(rows[rows["class"] == recipe["class"]], recipe), *of_readings(readings)]
    kept = [recipe["use"] | one for one in found if not one["fleet"].lower().startswith(without)]
    top = Fields({"reading_error": recipe["reading_error"]}, recipe["cell"])
    return read_experiences(top, {number: Fields(one, top.where) for number, one in enumerate(kept, 1)}, data)


def log_ratios(stated: dict[str, Experiences]) -> pd.DataFrame:
    """The logarithm of each fleet's mean loss over the median loss that each laboratory card gives it."""
    rows = []
    for lab in map(bayesage.load, LAB_CARDS):
        for product, experiences in stated.items():
            for one in (one for one in experiences.each if one.mean_soh):
                soh = np.median(lab.forecast(one.use, years=one.days / DAYS_PER_YEAR, draws=800).paths[:, -1])
                rows.append((product, one.fleet, lab.name, np.log((1 - one.mean_soh) / (1 - soh))))
    return pd.DataFrame(rows).pivot_table(index=[0, 1], columns=2, values=3)


def unit_spread(data: Path, without: tuple[str, ...]) -> float:
    """The scatter of the logarithm of loss about a power of age, as the root mean square over fleets."""
    readings = [
        pd.read_csv(data / "field/readings.csv"),
        pd.read_csv(data / "field/deng2023_fleet.csv").assign(fleet="deng"),
    ]
    variances = []
    for fleet, rows in pd.concat(readings).query("days >= 365 and soh < 0.99").groupby("fleet"):
        age, loss = np.log(rows["days"]), np.log(1 - rows["soh"])
        miss = loss - np.polyval(np.polyfit(age, loss, 1), age)
        variances += [] if fleet.startswith(without) else [(1.48 * (miss - miss.median()).abs().median()) ** 2]
    return float(np.sqrt(np.mean(variances)))


def product_spread(ratios: pd.DataFrame) -> float:
    """Most published fleets mix products, so they differ less than products do. Makes in the laboratory were built for
    all manner of uses, so they differ more. This is the geometric mean of the two."""
    of_fleets = ratios["li-ion"]
    within = of_fleets - of_fleets.groupby(level=0).transform("mean")
    in_field = np.sqrt((within**2).sum() / (len(within) - of_fleets.index.get_level_values(0).nunique()))
    sizes = [study.posteriors.get("loss_in_storage") for study in read_priors(None).studies.values()]
    in_lab = np.std(np.log([size.median for size in sizes if size]), ddof=1)
    return round(float(np.sqrt(in_field * in_lab)), 2)


def sold_as(recipe: dict, step: Step) -> bayesage.Model:
    """The generic card, narrowed to the cells that such a product is made of: those that meet its usual promises."""
    model = bayesage.load(recipe["base"])
    if "life" in recipe:
        model = bayesage.calibrate([recipe["life"]], prior_from=model)
    if "guarantee" in recipe:
        stated = Fields(recipe["use"] | recipe["guarantee"] | {"guaranteed": True, "any_cause": True}, recipe["cell"])
        model = service_card(model, read_experiences(stated, {1: stated}, Path()), cell="", source="-", step=step)
    return model


def build(data: Path, without: tuple[str, ...] = (), names: tuple[str, ...] = tuple(RECIPES)) -> tuple[Step, dict]:
    stated = {name: experience_of(data, recipe, without) for name, recipe in RECIPES.items()}
    by_card = (ratios := log_ratios(stated)).mean()
    step = Step(*np.round([np.exp(by_card.mean()), by_card.std(), unit_spread(data, without)], 2).tolist())
    cards = {}
    for name in names:
        recipe = RECIPES[name]
        experiences = Experiences(stated[name].each, product_spread(ratios), recipe["reading_error"])
        credits = "; ".join([*recipe.get("readings", {}).values(), *recipe.get("published", ())])
        source = f"The generic card {recipe['base']}{recipe.get('promise', '')}, updated by {credits}."
        options = {"cell": recipe["cell"], "source": source, "caveats": recipe["caveats"], "step": step}
        base = sold_as(recipe, step)
        cards[name] = service_card(base, experiences, **options) if experiences.each else base
    return step, cards


if __name__ == "__main__":
    learnt, built = build(Path(sys.argv[1]))
    BUNDLED.write_text(HEADING + tomli_w.dumps({"step": asdict(learnt)}), encoding="utf-8")
    print(learnt)
    for card_name, card in built.items():
        print(card, *card.warnings, sep="\n")
        card.save(MODELS / f"{card_name}.toml")
