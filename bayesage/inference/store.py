"""The fit file: NetCDF with ArviZ's groups, our own for forecasting, and a JSON specification. No code, no pickle."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesage.errors import InputError
from bayesage.files import atomic
from bayesage.forecast.draws.arrays import AXES, ensemble_of, scatter_arrays
from bayesage.forecast.draws.ensemble import Ensemble
from bayesage.forecast.scope import Scope
from bayesage.inference.choice import Evidence
from bayesage.inference.convergence import Convergence
from bayesage.inference.fit import Fit, Record
from bayesage.inference.priors import parsed, written
from bayesage.laws import Scales, get_law
from bayesage.limits import MAX_FILE_BYTES

FORMAT_VERSION = 1
_PLAIN = ("method", "seed", "source", "data_sha256", "command", "versions", "overrides")
_INTEGERS = {"diverging": bool, "n_steps": int, "tree_depth": int}


def _safe(name: str) -> str:
    """A variable's name in the file. Users name factors and their levels, and HDF5 reads a slash as a folder."""
    return name.replace("%", "%25").replace("/", "%2F")


def _restored(name: Any) -> str:
    return str(name).replace("%2F", "/").replace("%25", "%")


def _by_chain(draws: Mapping[str, np.ndarray]) -> xr.Dataset:
    chains, count = next(iter(draws.values())).shape
    variables = {_safe(name): (("chain", "draw"), values) for name, values in draws.items()}
    return xr.Dataset(variables, coords={"chain": np.arange(chains), "draw": np.arange(count)})


def _by_path(draws: Mapping[str, np.ndarray]) -> xr.Dataset:
    return xr.Dataset({_safe(name): ("path", values) for name, values in draws.items()})


def _by_row(frame: pd.DataFrame) -> xr.Dataset:
    columns = {_safe(str(name)): ("row", column.to_numpy()) for name, column in frame.items()}
    return xr.Dataset(columns, coords={"row": np.arange(len(frame))})


def arviz_groups(fit: Fit) -> dict[str, xr.Dataset]:
    record, random = fit._record, np.random.default_rng(0)
    groups = {
        "posterior": _by_chain(record.posterior),
        "prior": _by_chain({n: record.priors[n].at_z(random.standard_normal((1, 1000))) for n in record.z}),
        "log_prior": _by_chain({name: -(z**2) / 2 for name, z in record.z.items()}),
        "observed_data": _by_row(fit.data[["soh"]]),
        "constant_data": _by_row(fit.data.drop(columns="soh")),
    }
    if statistics := dict(record.statistics):
        statistics["lp"] = -statistics.pop("potential")
        groups["sample_stats"] = _by_chain({n: v.astype(_INTEGERS.get(n, float)) for n, v in statistics.items()})
    return groups


def _ensemble_groups(ensemble: Ensemble, prefix: str) -> dict[str, xr.Dataset]:
    assert ensemble.scatter
    arrays = {name: (AXES[name], array) for name, array in scatter_arrays(ensemble.scatter).items()}
    return {f"{prefix}coefficients": _by_path(ensemble.coefficients), f"{prefix}scatter": xr.Dataset(arrays)}


def _digest(specification: str, groups: Mapping[str, xr.Dataset]) -> str:
    digest = hashlib.sha256(specification.encode())
    for group in sorted(groups):
        for name in sorted(map(str, groups[group].data_vars)):
            values = groups[group][name].to_numpy()
            numeric = values.dtype.kind in "fiub"
            digest.update(values.astype("<f8").tobytes() if numeric else "\0".join(map(str, values)).encode())
    return digest.hexdigest()


def write_fit(fit: Fit, path: str | PathLike[str]) -> None:
    record, ensemble, resistance = fit._record, fit._ensemble, fit._resistance
    groups = arviz_groups(fit) | _ensemble_groups(ensemble, "")
    groups |= {"z": _by_chain(record.z), "parameters": _by_path(record.parameters)}
    groups["tails"] = xr.Dataset({"factor": ("fitted_cell", record.tails)})
    groups |= _ensemble_groups(resistance, "resistance_") if resistance else {}
    specification = {name: getattr(record, name) for name in _PLAIN} | {
        "name": fit.name,
        "notes": fit.notes,
        "warnings": fit.warnings,
        "law": ensemble.law.name,
        "scope": asdict(ensemble.scope),
        "scales": asdict(record.scales),
        "priors": {name: written(prior) for name, prior in record.priors.items()},
        "evidence": list(map(asdict, record.evidence)),
        "convergence": fit.convergence and asdict(fit.convergence),
        "columns": list(fit.data.columns),
        "resistance": resistance
        and {"law": resistance.law.name, "scope": asdict(resistance.scope), "floor": resistance.floor},
    }
    text = json.dumps(specification)
    header = {"format": "bayesage fit", "format_version": FORMAT_VERSION, "specification": text}
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=header | {"sha256": _digest(text, groups)}), **groups})
    with atomic(path) as temporary:
        # Built in memory, since HDF5 turns a full disk into a crash rather than an error.
        temporary.write_bytes(tree.to_netcdf(engine="h5netcdf"))


def _scope(table: Mapping[str, Any]) -> Scope:
    spans = {key: {name: tuple(span) for name, span in table[key].items()} for key in ("ranges", "factors")}
    return Scope(**{**table, **spans, "modelled": tuple(table["modelled"]), "assumed": tuple(table["assumed"])})


def _arrays(group: xr.Dataset) -> dict[str, np.ndarray]:
    return {_restored(name): values.to_numpy() for name, values in group.data_vars.items()}


def _ensemble(table: Mapping[str, Any], groups: Mapping[str, xr.Dataset], prefix: str, where: str) -> Ensemble:
    try:
        law = get_law(table["law"])
    except InputError as error:
        raise InputError(f"{where}: {error}") from error
    coefficients, scatter = (_arrays(groups[prefix + name]) for name in ("coefficients", "scatter"))
    return replace(
        ensemble_of(law, _scope(table["scope"]), coefficients, scatter, where), floor=table.get("floor", 0.0)
    )


def _groups(path: Path) -> tuple[str, dict[str, xr.Dataset]]:
    with xr.open_datatree(path, engine="h5netcdf", decode_times=False, decode_timedelta=False) as tree:
        if tree.attrs.get("format") != "bayesage fit":
            raise InputError(f"{path} is a NetCDF file, but not a fit. Give a file that `bayesage fit` wrote.")
        if (version := int(tree.attrs["format_version"])) > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, newer than the {FORMAT_VERSION} that this bayesage reads. "
                "Upgrade bayesage."
            )
        if tree.nbytes > MAX_FILE_BYTES:
            raise InputError(f"{path} unpacks to more than {MAX_FILE_BYTES:,} bytes, which no fit does. Fit again.")
        groups = {name: child.to_dataset().load() for name, child in tree.children.items()}
        if tree.attrs["sha256"] != _digest(tree.attrs["specification"], groups):
            raise ValueError("its checksum is wrong")
        return tree.attrs["specification"], groups


def _fit(specification: Mapping[str, Any], groups: Mapping[str, xr.Dataset], where: str) -> Fit:
    statistics = _arrays(groups["sample_stats"]) if "sample_stats" in groups else {}
    if statistics:
        statistics["potential"] = -statistics.pop("lp")
    record = Record(
        **{name: specification[name] for name in _PLAIN},
        posterior=_arrays(groups["posterior"]),
        z=_arrays(groups["z"]),
        parameters=_arrays(groups["parameters"]),
        priors={name: parsed(name, text) for name, text in specification["priors"].items()},
        scales=Scales(**specification["scales"]),
        evidence=tuple(Evidence(**{**row, "folds": tuple(row["folds"])}) for row in specification["evidence"]),
        statistics=statistics,
        tails=groups["tails"]["factor"].to_numpy(),
    )
    resistance, convergence = specification["resistance"], specification["convergence"]
    return Fit(
        name=specification["name"],
        notes=tuple(specification["notes"]),
        warnings=tuple(specification["warnings"]),
        data=pd.DataFrame(_arrays(groups["constant_data"]) | _arrays(groups["observed_data"]))[
            specification["columns"]
        ],
        convergence=convergence and Convergence(**convergence),
        _ensemble=_ensemble(specification, groups, "", where),
        _resistance=resistance and _ensemble(resistance, groups, "resistance_", where),
        _record=record,
    )


def read_fit(path: Path) -> Fit:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path, or make the fit with `bayesage fit`.")
    try:
        text, groups = _groups(path)
        return _fit(json.loads(text), groups, str(path))
    except InputError:
        raise
    # The HDF5 libraries report damage through nearly every type of exception.
    except Exception as error:
        cause = (str(error).splitlines() or [type(error).__name__])[0][:100]
        raise InputError(
            f"{path} is damaged or is not a fit ({cause}). Restore it from a copy, or fit again."
        ) from error
