"""A fit's parts, to and from the groups of ArviZ and of the fit file."""

from collections.abc import Mapping
from dataclasses import asdict
from itertools import chain, repeat
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesage.forecast.base import Base, Origin, ensemble_of, resistance_of
from bayesage.formats import fit_file, priors_file
from bayesage.formats.fit_file import Groups, arrays_of, dataset, stacked
from bayesage.inference.lender import Lender
from bayesage.inference.record import Checks, LogScore, Record
from bayesage.inference.sampler.convergence import Convergence
from bayesage.laws import Scales
from bayesage.priors.given import parsed, written
from bayesage.remarks import Caution, Concern, concern_of

_PLAIN = ("method", "seed", "source", "data_sha256", "command", "versions", "overrides", "law_chosen")
_CELL_LISTS = ("excluded", "dead_cells")
_INTEGERS = {"diverging": bool, "n_steps": int, "tree_depth": int}
_PREDICTIVE = ("prior_predictive", "posterior_predictive")
_PRIOR_DRAWS = 1000


def arviz_groups(record: Record, data: pd.DataFrame) -> Groups:
    random, columns = np.random.default_rng(0), {name: column.to_numpy() for name, column in data.items()}
    prior = {name: record.priors[name].at_z(random.standard_normal((1, _PRIOR_DRAWS))) for name in record.z}
    groups = {
        "posterior": dataset(record.posterior, "chain", "draw"),
        "prior": dataset(prior, "chain", "draw"),
        "log_prior": dataset({name: -(z**2) / 2 for name, z in record.z.items()}, "chain", "draw"),
        "observed_data": dataset({"soh": columns.pop("soh")}, "row"),
        "constant_data": dataset(columns, "row"),
    }
    statistics: dict[str, Any] = {name: v.astype(_INTEGERS.get(name, float)) for name, v in record.statistics.items()}
    if statistics:
        statistics |= {"lp": -statistics.pop("potential")} if "potential" in statistics else {}
        groups["sample_stats"] = dataset(statistics, "chain", "draw")
    if checks := record.checks:
        by_cell = dataset({"soh": checks.log_likelihood}, "chain", "draw", "cell")
        groups["log_likelihood"] = by_cell.assign_coords(cell=checks.cells)
        groups |= {name: dataset({"soh": getattr(checks, name)[None]}, "chain", "draw", "row") for name in _PREDICTIVE}
    return groups


def write_fit(
    path: str | PathLike[str], model: Base, record: Record, data: pd.DataFrame, convergence: Convergence | None
) -> None:
    specification, groups = fit_file.packed_ensemble(ensemble_of(model), "")
    specification["resistance"] = None
    if resistance := resistance_of(model):
        specification["resistance"], of_resistance = fit_file.packed_ensemble(resistance, "resistance_")
        groups |= of_resistance
    if lender := record.lender:
        specification["lender"], of_lender = fit_file.packed_ensemble(lender.ensemble, "lender_")
        groups |= of_lender | {"lender_parameters": stacked(lender.parameters, "path")}
    groups |= {"z": stacked(record.z, "chain", "draw"), "parameters": stacked(record.parameters, "path")}
    specification |= {name: getattr(record, name) for name in _PLAIN + _CELL_LISTS} | {
        "name": model.name,
        "notes": model.notes,
        "warnings": model.warnings,
        "concerns": [concern_of(warning).name for warning in model.warnings],
        "scales": asdict(record.scales),
        "priors": {name: written(prior) for name, prior in record.priors.items()},
        "learnt": record.learnt and priors_file.packed(record.learnt),
        "evidence": list(map(asdict, record.evidence)),
        "convergence": convergence and asdict(convergence),
        "columns": list(data.columns),
    }
    fit_file.write(path, specification, arviz_groups(record, data) | groups)


def _record(specification: Mapping[str, Any], groups: Groups, where: str) -> Record:
    statistics = arrays_of(groups["sample_stats"]) if "sample_stats" in groups else {}
    statistics |= {"potential": -statistics.pop("lp")} if "lp" in statistics else {}
    checks = None
    if "log_likelihood" in groups:
        by_cell = groups["log_likelihood"]["soh"]
        predictive = (groups[name]["soh"].to_numpy()[0] for name in _PREDICTIVE)
        checks = Checks(by_cell["cell"].to_numpy().astype(str), by_cell.to_numpy(), *predictive)
    scales, lender = Scales(**specification["scales"]), None
    if "lender" in specification:
        ensemble = fit_file.unpacked_ensemble(specification["lender"], groups, "lender_", where)
        lender = Lender(ensemble, arrays_of(groups["lender_parameters"]), scales)
    return Record(
        **{name: specification[name] for name in _PLAIN},
        excluded=tuple(specification.get("excluded", ())),
        dead_cells=tuple(specification.get("dead_cells", ())),
        posterior=arrays_of(groups["posterior"]),
        z=arrays_of(groups["z"]),
        parameters=arrays_of(groups["parameters"]),
        priors={name: parsed(name, text) for name, text in specification["priors"].items()},
        scales=scales,
        lender=lender,
        learnt=specification["learnt"] and priors_file.unpacked(specification["learnt"]),
        evidence=tuple(LogScore(**{**row, "folds": tuple(row["folds"])}) for row in specification["evidence"]),
        statistics=statistics,
        checks=checks,
    )


def read_fit(path: Path) -> dict[str, Any]:
    """The fields of a `Fit`."""
    with fit_file.opened(path) as (specification, groups):
        resistance, convergence = specification["resistance"], specification["convergence"]
        record, columns = _record(specification, groups, str(path)), arrays_of(groups["constant_data"])
        concerns = [Concern[name] for name in specification.get("concerns", ())]
        return {
            "name": specification["name"],
            "notes": tuple(specification["notes"]),
            "warnings": tuple(map(Caution, specification["warnings"], chain(concerns, repeat(Concern.INPUT)))),
            "data": pd.DataFrame(columns | arrays_of(groups["observed_data"]))[specification["columns"]],
            "convergence": convergence and Convergence(**convergence),
            "_ensemble": fit_file.unpacked_ensemble(specification, groups, "", str(path)),
            "_resistance": resistance and fit_file.unpacked_ensemble(resistance, groups, "resistance_", str(path)),
            "_origin": Origin(record.parameters, record.scales),
            "_record": record,
        }
