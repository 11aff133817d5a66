"""The ``[posterior]`` table of a card: a summary for people, and the joint draws, packed into one line."""

import base64
import io
import zipfile
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, cast

import numpy as np

from bayesage.errors import InputError
from bayesage.forecast.base import Origin
from bayesage.forecast.paths.ensemble import RESISTANCE_FLOOR, Ensemble
from bayesage.forecast.paths.service import Service
from bayesage.forecast.paths.supplement import Supplement
from bayesage.formats import format_1, format_2
from bayesage.formats.arrays import damaged, effect_arrays, ensemble_from_arrays
from bayesage.formats.card_file import read_scope, scope_table
from bayesage.formats.fields import Fields
from bayesage.laws import Law, Scales, get_law
from bayesage.laws.power import POWER
from bayesage.limits import MAX_UNPACKED_BYTES
from bayesage.model.mean import Term
from bayesage.prepare.scope import Scope
from bayesage.units import STRESSES

# Effects are shares of the loss, for which three digits are plenty, and they are most of the bytes.
_COARSE = ("common", "trend", "nearby", "local", "_sd")
_RESISTANCE_LAW = "power"


@dataclass(frozen=True)
class CardPosterior:
    ensemble: Ensemble
    resistance: Ensemble | None = None
    origin: Origin | None = None


def _arrays(ensemble: Ensemble, prefix: str) -> dict[str, np.ndarray]:
    effects = effect_arrays(ensemble.effects) if ensemble.effects else {}
    arrays = {f"{prefix}coefficients/{name}": np.asarray(v, "<f8") for name, v in ensemble.coefficients.items()}
    return arrays | {
        f"{prefix}effects/{n}": v.astype("<f2" if n.endswith(_COARSE) else "<f4") for n, v in effects.items()
    }


def table_of(posterior: CardPosterior) -> dict[str, Any]:
    arrays, table = _arrays(posterior.ensemble, ""), dict[str, Any]()
    table["quantiles"] = {
        name: " / ".join(f"{value:.4g}" for value in np.quantile(values, [0.05, 0.5, 0.95]))
        for name, values in posterior.ensemble.coefficients.items()
        if np.ptp(values) > 0
    }
    if posterior.resistance:
        arrays |= _arrays(posterior.resistance, "resistance_")
    if service := posterior.ensemble.service:
        arrays |= {f"service/{name}": np.asarray(values, "<f4") for name, values in service._asdict().items()}
    if supplement := posterior.ensemble.supplement:
        arrays |= {f"supplement/{name}": np.asarray(values, "<f8") for name, values in supplement.coefficients.items()}
        table["supplement"] = {"term": supplement.term, "tested": scope_table(supplement.tested)}
    if origin := posterior.origin:
        arrays |= {f"parameters/{name}": np.asarray(values, "<f4") for name, values in origin.parameters.items()}
        table["scales"] = {name: value for name, value in asdict(origin.scales).items() if value is not None}
    packed = io.BytesIO()
    np.savez_compressed(packed, **arrays)  # type: ignore[arg-type]
    return table | {"draws": {"npz": base64.b64encode(packed.getvalue()).decode()}}


def _unpacked(draws: Fields) -> dict[str, dict[str, np.ndarray]]:
    """The arrays of each group."""
    groups: dict[str, dict[str, np.ndarray]] = {}
    try:
        with zipfile.ZipFile(io.BytesIO(base64.b64decode(draws.text("npz"), validate=True))) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise ValueError("too large")
            for member in archive.namelist():
                group, _, name = member.removesuffix(".npy").partition("/")
                array = np.load(io.BytesIO(archive.read(member)), allow_pickle=False)
                groups.setdefault(group, {})[name] = array.astype(float)
    # Archives report damage through nearly every type of exception.
    except Exception:
        raise InputError(f"{draws.where}: posterior.draws is damaged. Restore the card, or export it again.") from None
    return groups


def _of_format_1(posterior: Fields, law: Law, scope: Scope) -> dict[str, dict[str, np.ndarray]]:
    groups = {"parameters": format_1.card_draws(posterior.table("parameters"))}
    parts = ("", posterior, law), ("resistance_", posterior.table("resistance"), get_law(_RESISTANCE_LAW))
    for prefix, table, its_law in parts:
        table.only(("coefficients", "parameters", "scales", "scatter", "resistance", "law"))
        coefficients = format_1.card_draws(table.table("coefficients"))
        groups[f"{prefix}coefficients"] = format_1.migrated_coefficients(coefficients, its_law)
        scatter = format_1.card_scatter(table.table("scatter"))
        groups[f"{prefix}effects"] = format_1.migrated_effects(scatter, law, scope, table.where, bool(prefix))
    return groups


def _scales(table: Fields) -> Scales:
    days, efc, loss = (table.number(name, 0) for name in ("days", "efc", "loss"))
    stress = {name: table.table("stress").number(name) for name in STRESSES}
    return Scales(days, efc, loss, stress, table.optional("capacity_ah"))


def _supplement(table: Fields, law: Law, groups: Mapping[str, Mapping[str, np.ndarray]]) -> Supplement:
    """A card that experience has updated holds its own draws of the ageing that its tests never saw."""
    if (term := table.only(("term", "tested")).text("term")) not in ("calendar", "cycle"):
        table.refuse("term", "calendar or cycle")
    tested = read_scope(table.table("tested"), law, True)
    coefficients = ensemble_from_arrays(POWER, tested, groups.get("supplement", {}), {}, table.where).coefficients
    return Supplement(cast("Term", term), coefficients, tested)


def _service(arrays: Mapping[str, np.ndarray], draws: int, where: str) -> Service:
    shapes = dict(zip(Service._fields, ((draws,), (draws,), ()), strict=True))
    if {name: values.shape for name, values in arrays.items() if np.isfinite(values).all()} != shapes:
        raise damaged(where, "its step into service is incomplete")
    return Service(arrays["log_size"], arrays["spread"], float(arrays["reading_error"]))


def posterior_from_table(law: Law, scope: Scope, table: Mapping[str, Any], version: int, where: str) -> CardPosterior:
    posterior = Fields(table, where, "posterior.")
    if version == 1:
        groups = _of_format_1(posterior, law, scope)
    else:
        groups = _unpacked(posterior.only(("quantiles", "scales", "supplement", "draws")).table("draws"))

    supplement = _supplement(posterior.table("supplement"), law, groups) if "supplement" in table else None

    def ensemble(law: Law, prefix: str, added: str = "") -> Ensemble:
        coefficients, effects = (groups.get(prefix + name, {}) for name in ("coefficients", "effects"))
        effects = format_2.migrated_effects(effects, scope, where) if version < 3 else effects
        return ensemble_from_arrays(law, scope, coefficients, effects, where, added)

    resistance = None
    if groups.get("resistance_coefficients"):
        resistance = replace(ensemble(get_law(_RESISTANCE_LAW), "resistance_"), floor=RESISTANCE_FLOOR)
    origin = Origin(groups["parameters"], _scales(posterior.table("scales"))) if groups.get("parameters") else None
    own = ensemble(law, "", supplement.term if supplement else "")
    service = _service(groups["service"], len(own), where) if "service" in groups else None
    if supplement and len(supplement.coefficients["break_in"]) != len(own):
        raise damaged(where, "its supplement has other draws than its law")
    return CardPosterior(replace(own, supplement=supplement, service=service), resistance, origin)
