"""What check-ups would measure at the rows of a table."""

import numpy as np
import pandas as pd

from bayesage.errors import InputError
from bayesage.forecast.base import Base, ensemble_of, fitted_checkups
from bayesage.forecast.blind_spots import blind_spot, unseen_clocks
from bayesage.forecast.duty import CYCLING_STRESSES
from bayesage.forecast.history import cycling_asked, on_model_footing, read_keeping
from bayesage.forecast.paths.batches import continue_cells, on_model_clocks
from bayesage.forecast.paths.ensemble import FITTED
from bayesage.forecast.reading_errors import ReadingErrors, remarks_on
from bayesage.forecast.tested import beyond_tested_age, settle
from bayesage.limits import checked_seed
from bayesage.prepare.factors import is_categorical
from bayesage.prepare.scope import Scope
from bayesage.tables import Query, ReadOptions, Source, read_checkups, read_query
from bayesage.units import CLOCKS, QUANTILES, STRESSES
from bayesage.usage.pattern import Remarks

_DRAWS = 2400
_UNNAMED = "cell"


def _named_rows(query: Query, history: pd.DataFrame | None, remarks: Remarks) -> pd.DataFrame:
    """Give a cell name to query rows that have none.

    If the history holds one cell, the rows are that cell. Otherwise a new cell starts wherever the age falls.
    """
    rows = query.frame.reset_index(drop=True)
    if (rows["cell"] != _UNNAMED).any():
        return rows
    if history is not None and history["cell"].nunique() == 1:
        return rows.assign(cell=history["cell"].iloc[0])
    stresses, clocks = (list(rows.columns.intersection(names)) for names in (STRESSES, CLOCKS))
    if not stresses or len(rows[stresses].drop_duplicates()) == 1:
        return rows
    if (rows[clocks].sum(axis=1).diff().dropna() > 0).all():
        remarks.notes.append("The query names no cells and its ages rise, so it is one cell whose stress changes.")
        return rows
    remarks.notes.append("The query names no cells and its ages start again, so each stress is a separate cell.")
    return rows.assign(cell="new " + rows.groupby(stresses).ngroup().astype(str))


def _known(model: Base, history: pd.DataFrame | None) -> list[pd.DataFrame]:
    """The fit's cells and the history's. A cell in both is continued from its history."""
    parts = [] if history is None else [history.assign(**{FITTED: 0.0})]
    if (own := fitted_checkups(model)) is not None:
        parts.append((own if history is None else own[~own["cell"].isin(history["cell"])]).assign(**{FITTED: 1.0}))
    return parts


def _asked(scope: Scope, rows: pd.DataFrame, parts: list[pd.DataFrame], remarks: Remarks) -> pd.DataFrame:
    """Convert the query to the model's units of age. A missing stress or duty comes from that cell's own check-ups."""
    lacking = [name for name in (*scope.ranges, *scope.factors) if name not in rows]
    if lacking:
        remarks.notes.append(
            f"The query has no {', '.join(lacking)}, so known cells keep their own and new ones are typical."
        )
    if parts:
        latest = pd.concat(parts).groupby("cell").last()
        rows = rows.assign(**{name: rows["cell"].map(latest[name]) for name in lacking if name in latest})
    asked = on_model_clocks(scope, rows)
    for index, part in enumerate(parts or [rows.iloc[:0]]):
        own = rows["cell"].isin(part["cell"]) | (index == 0)
        if own.any():
            asked.loc[own, "cycling"] = cycling_asked(scope, rows[own], part, remarks)
    return asked


def _judge(scope: Scope, rows: pd.DataFrame, asked: pd.DataFrame, remarks: Remarks) -> None:
    """Warn of what lies beyond the tests, and refuse what the model cannot answer."""
    cycled = (asked["cycling"] > 0).to_numpy()
    for name in STRESSES:
        felt = cycled if name in CYCLING_STRESSES and scope.sees_cycling else np.ones(len(rows), bool)
        if name in rows and felt.any() and (name in scope.ranges or name not in CYCLING_STRESSES or cycled.any()):
            for value in (
                {rows[name][felt].min(), rows[name][felt].max()} if name in scope.ranges else {rows[name].max()}
            ):
                settle(scope, {name: float(value)}, [name], True, remarks)
    beyond_tested_age(scope, asked["days"].max(), asked["cycling"].max(), remarks)
    idle = (asked["cycling"] < scope.least_duty * asked["days"]).any()
    unseen_clocks(scope, cycled.any(), remarks, timed=asked["days"].any(), idle=idle)
    for name, span in scope.factors.items():
        if name in rows and is_categorical(span) and (new := sorted(set(map(str, rows[name].dropna())) - set(span))):
            remarks.warnings.append(f"The fit has no {name} {new[0]!r}; such cells are taken as any of its levels.")


def predict(
    model: Base,
    query: Source,
    *,
    history: Source | None,
    errors: ReadingErrors,
    point: bool,
    seed: int,
    reading: ReadOptions | None,
) -> pd.DataFrame:
    """See `Model.predict`."""
    scope, remarks = ensemble_of(model).scope, Remarks(list(model.notes), list(model.warnings))
    table = read_keeping(read_query, query, reading, scope.factors)
    remarks.notes.extend(table.notes)
    remarks.warnings.extend(table.warnings)
    checkups = None if history is None else read_keeping(read_checkups, history, reading, scope.factors)
    try:
        remarks.notes.extend(f"History: {note}" for note in (checkups.notes if checkups else ()))
        remarks.warnings.extend(f"History: {text}" for text in (checkups.warnings if checkups else ()))
        past = on_model_footing(scope, checkups, remarks).frame if checkups else None
        parts = _known(model, past)
        clocked = [on_model_clocks(scope, part) for part in parts]
        if past is not None:
            errors = errors.of_fleet(ensemble_of(model), clocked[0])
            clocked[0] = errors.attached(ensemble_of(model), clocked[0])
            remarks.notes.extend(remarks_on(clocked[0], errors))
        known = pd.concat(clocked, ignore_index=True) if parts else None
    except InputError as error:
        raise InputError(f"{checkups.source if checkups else model.name}: {error}") from error
    rows = _named_rows(table, past, remarks)
    try:
        asked = _asked(scope, rows, parts, remarks)
        _judge(scope, rows, asked, remarks)
    except InputError as error:
        raise InputError(f"{table.source}: {error}") from error
    if past is not None and not rows["cell"].isin(past["cell"]).any():
        remarks.warnings.append("No cell of the history is in the query, so the history is not used. Check the names.")

    ensemble = ensemble_of(model).point() if point else ensemble_of(model).take(max(_DRAWS, len(ensemble_of(model))))
    columns = ["soh"] if point else [f"soh_{name}" for name in QUANTILES]
    values = np.zeros((len(rows), len(columns)))
    for batch in continue_cells(ensemble, asked, known, seed=checked_seed(seed), measured="quantiles"):
        values[batch.rows] = batch.soh.T if point else np.quantile(batch.soh.T, list(QUANTILES.values()), axis=1).T
    if not np.isfinite(values).all():
        row = int(np.flatnonzero(~np.isfinite(values).all(axis=1))[0]) + 1
        raise InputError(f"{table.source}: the law has no finite value at row {row}. Bring it closer to the tests.")
    result = table.original.drop(columns=columns, errors="ignore").assign(**dict(zip(columns, values.T, strict=True)))
    result.attrs = {"notes": tuple(dict.fromkeys(remarks.notes)), "warnings": tuple(dict.fromkeys(remarks.warnings))}
    result.attrs["blind_spot"] = blind_spot(remarks.warnings)
    return result
