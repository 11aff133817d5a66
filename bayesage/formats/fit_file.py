"""The fit file: NetCDF with ArviZ's groups, our own for forecasting, and a JSON specification. No code, no pickle."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from bayesage.errors import InputError
from bayesage.files import atomic
from bayesage.forecast.paths.ensemble import Ensemble
from bayesage.formats import format_1, format_2
from bayesage.formats.arrays import axes_of, effect_arrays, ensemble_from_arrays
from bayesage.laws import get_law
from bayesage.limits import MAX_FILE_BYTES
from bayesage.prepare.scope import Scope

FORMAT_VERSION = 3

Groups = dict[str, xr.Dataset]


def dataset(arrays: Mapping[Any, np.ndarray], *axes: str) -> xr.Dataset:
    """Users name factors and their levels, and HDF5 reads a slash as a folder, so names are escaped."""
    found = xr.Dataset({str(name).replace("%", "%25").replace("/", "%2F"): (axes, v) for name, v in arrays.items()})
    return found.assign_coords({axis: np.arange(size) for axis, size in found.sizes.items() if axis != "path"})


def stacked(arrays: Mapping[str, np.ndarray], *axes: str) -> xr.Dataset:
    """Arrays of one shape as one variable. Each variable takes a hundredth of a second to write, and again to read."""
    names = np.array(list(arrays), object)
    return xr.Dataset({"stack": (("name", *axes), np.stack(list(arrays.values()))), "names": ("name", names)})


def arrays_of(group: xr.Dataset) -> dict[str, np.ndarray]:
    """The inverse of `dataset` and of `stacked`."""
    if "name" in group.dims:
        return dict(zip(map(str, group["names"].to_numpy()), group["stack"].to_numpy(), strict=True))
    return {str(name).replace("%2F", "/").replace("%25", "%"): v.to_numpy() for name, v in group.data_vars.items()}


def packed_ensemble(ensemble: Ensemble, prefix: str) -> tuple[dict[str, Any], Groups]:
    """Its part of the specification, and its groups."""
    assert ensemble.effects
    arrays = {name: (axes_of(name), array) for name, array in effect_arrays(ensemble.effects).items()}
    groups = {f"{prefix}coefficients": stacked(ensemble.coefficients, "path"), f"{prefix}effects": xr.Dataset(arrays)}
    return {"law": ensemble.law.name, "scope": asdict(ensemble.scope), "floor": ensemble.floor}, groups


def _scope(table: Mapping[str, Any]) -> Scope:
    spans = {key: {name: tuple(span) for name, span in table[key].items()} for key in ("ranges", "factors")}
    names: dict[str, Any] = {key: tuple(table.get(key, ())) for key in ("modelled", "assumed", "features", "unseen")}
    return Scope(**{**table, **spans, **names})


def unpacked_ensemble(table: Mapping[str, Any], groups: Groups, prefix: str, where: str) -> Ensemble:
    try:
        law, scope = get_law(table["law"]), _scope(table["scope"])
    except InputError as error:
        raise InputError(f"{where}: {error}") from error
    coefficients = arrays_of(groups[f"{prefix}coefficients"])
    if f"{prefix}scatter" in groups:
        coefficients = format_1.migrated_coefficients(coefficients, law)
        effects = format_1.migrated_effects(arrays_of(groups[f"{prefix}scatter"]), law, scope, where, bool(prefix))
    else:
        effects = arrays_of(groups[f"{prefix}effects"])
    if "sites" in effects:
        effects = format_2.migrated_effects(effects, scope, where)
    ensemble = ensemble_from_arrays(law, scope, coefficients, effects, where)
    return replace(ensemble, floor=table.get("floor", 0.0))


def _digest(specification: str, groups: Groups) -> str:
    digest = hashlib.sha256(specification.encode())
    for group in sorted(groups):
        for name in sorted(map(str, groups[group].data_vars)):
            values = groups[group][name].to_numpy()
            numeric = values.dtype.kind in "fiub"
            digest.update(values.astype("<f8").tobytes() if numeric else "\0".join(map(str, values)).encode())
    return digest.hexdigest()


def write(path: str | PathLike[str], specification: Mapping[str, Any], groups: Groups) -> None:
    text = json.dumps(specification)
    header = {"format": "bayesage fit", "format_version": FORMAT_VERSION, "specification": text}
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=header | {"sha256": _digest(text, groups)}), **groups})
    with atomic(path) as temporary:
        # Built in memory, since HDF5 turns a full disk into a crash rather than an error.
        temporary.write_bytes(tree.to_netcdf(engine="h5netcdf"))


def _check_self_contained(path: Path) -> None:
    """HDF5 lets a file take its contents from other files. A fit never does, and one from a stranger must not."""

    def points_elsewhere(name: str, link: Any) -> bool | None:
        if not isinstance(link, h5py.HardLink):
            return True
        return (isinstance(item := file[name], h5py.Dataset) and bool(item.external or item.is_virtual)) or None

    with h5py.File(path) as file:
        if file.visititems_links(points_elsewhere):
            raise ValueError("it refers to other files")


def _read(path: Path) -> tuple[dict[str, Any], Groups]:
    _check_self_contained(path)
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
        specification = json.loads(tree.attrs["specification"])
    return (format_1.migrated_specification(specification) if version == 1 else specification), groups


@contextmanager
def opened(path: Path) -> Iterator[tuple[dict[str, Any], Groups]]:
    """The specification and the groups. Any failure to make sense of them is reported as damage."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path, or make the fit with `bayesage fit`.")
    try:
        yield _read(path)
    except InputError:
        raise
    # The HDF5 libraries report damage through nearly every type of exception.
    except Exception as error:
        cause = (str(error).splitlines() or [type(error).__name__])[0][:100]
        raise InputError(
            f"{path} is damaged or is not a fit ({cause}). Restore it from a copy, or fit again."
        ) from error
