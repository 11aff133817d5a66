"""The cards that ship with the package, and how a name leads to one."""

import math
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any

from bayesage import bundled
from bayesage.errors import InputError
from bayesage.files import read_toml

if TYPE_CHECKING:
    import pandas as pd

# Each is also the name of a generic card.
CHEMISTRIES, ANY_CHEMISTRY = ("lfp", "nmc", "nca"), "li-ion"

_ORDER = ("in service", "fitted", "generic", "assumed", "none")


def bundled_cards() -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundled.MODELS.glob("*.toml"))}


def find_card(name_or_path: str | PathLike[str]) -> Path:
    known = bundled_cards()
    if isinstance(name_or_path, str) and name_or_path in known:
        return known[name_or_path]
    path = Path(name_or_path)
    if path.suffix or len(path.parts) > 1 or path.is_file():
        return path
    raise InputError(f"{str(name_or_path)!r} is neither a file nor a card's name. The cards are {', '.join(known)}.")


def generic_name(chemistry: str) -> str:
    return chemistry if chemistry in CHEMISTRIES else ANY_CHEMISTRY


def _span(span: Any, unit: str) -> list[str]:
    return [" to ".join(dict.fromkeys(f"{value:.3g}" for value in span)) + unit] if span else []


def _tested(tested: Mapping[str, Any]) -> dict[str, str]:
    clocks = {"storage": tested.get("max_days", 0), "cycling": tested.get("max_cycling", 0)}
    knows = [name for name, age in clocks.items() if age and name not in tested.get("unseen", ())]
    units = {"storage": "days", "cycling": "km" if tested.get("cycle_unit") == "odometer_km" else "cycles"}
    reach = [f"{clocks[name]:,.0f} {units[name]}" for name in knows if clocks[name] < math.inf]
    reach = [*_span(tested.get("ranges", {}).get("temperature_c"), " °C"), *reach]
    return {"chemistry": tested.get("chemistry", ""), "knows": " and ".join(knows), "tested": ", ".join(reach)}


def _score(score: Mapping[str, Any]) -> str:
    tasks = [task for task in score.values() if isinstance(task, Mapping) and "mae_points" in task]
    if not tasks:
        return ""
    error, cover = (fmean(task[key] for task in tasks) for key in ("mae_points", "cover_90"))
    return f"±{error:.1f}, {100 * cover:.0f} %"


def cards() -> "pd.DataFrame":
    """The cards that ship with the package, with those of products in service first.

    The columns are ``name``, ``law``, ``bands`` (in service, fitted, generic or assumed), ``cell``, ``source``,
    ``chemistry``, the ageing that it ``knows``, what was ``tested``, and its ``score``: the mean error on held-out
    check-ups in points of SOH, and the share of them that its 90 % band held.

    Example: ``cards().query("chemistry == 'lfp'")``.
    """
    import pandas as pd

    rows = []
    for name, path in bundled_cards().items():
        table = read_toml(path)
        bands = "fitted" if "posterior" in table else "assumed" if "noise" in table else "none"
        bands = "in service" if "experience" in table.get("score", {}) else bands
        rows.append(
            {
                "name": name,
                "law": table.get("law", table.get("kind")),
                "bands": "generic" if name in (*CHEMISTRIES, ANY_CHEMISTRY) else bands,
                **{key: table.get(key, "") for key in ("cell", "source")},
                **_tested(table.get("tested", {})),
                "score": _score(table.get("score", {})),
            }
        )
    return pd.DataFrame(sorted(rows, key=lambda row: (row["law"] == "circuit", _ORDER.index(row["bands"]))))
