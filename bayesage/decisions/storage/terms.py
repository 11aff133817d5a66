"""A storage guarantee's terms, read and checked."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesage.decisions.common.section import Section, TomlSource
from bayesage.decisions.packs.layout import Pack
from bayesage.forecast.knee import Knee
from bayesage.limits import MAX_YEARS
from bayesage.usage import Use

_KEYS = (
    *("installed_kwh", "guaranteed_kwh", "years", "damages_per_kwh", "cost_per_kwh", "confidence", "discount_rate"),
    *("augment_years", "replace_at", "addition", "units", "pack", "usage", "supplier_soh"),
)


@dataclass(frozen=True)
class StorageTerms:
    """``guaranteed_kwh[i]`` is tested at the end of year ``i + 1``, before anything is added at that age.

    ``additions`` holds ages in whole years with the energy added then, the first being the installed system.
    """

    where: str
    guaranteed_kwh: np.ndarray
    additions: tuple[tuple[int, float], ...]
    damages_per_kwh: float | None
    cost_per_kwh: float | None
    confidence: float
    discount_rate: float
    augment_years: tuple[int, ...]
    replace_at: float | None
    units: int | None
    pack: Pack
    use: tuple[Use, ...]
    factors: Mapping[str, str | float] | None
    knee: Knee | None
    supplier_soh: np.ndarray | None
    notes: tuple[str, ...]

    @property
    def years(self) -> int:
        return len(self.guaranteed_kwh)


def read_storage_terms(source: TomlSource, knee: Knee | None = None) -> StorageTerms:
    top = Section.read(source, "terms", _KEYS)
    installed, guaranteed = top.positive("installed_kwh"), _guaranteed(top)
    if guaranteed.max() <= 1 and installed > 20:
        top.refuse("guaranteed_kwh", "in kWh like installed_kwh, not a fraction of it")
    last, additions = len(guaranteed) - 1, [(0, installed)]
    for table in top.tables("addition"):
        additions.append((table.only(("year", "kwh")).whole("year", 0, last), table.positive("kwh")))
    when, need = np.arange(1.0, last + 1), f"a list of whole years from 0 to {last}, such as [5, 10]"
    if "augment_years" in top.values:
        when = top.numbers("augment_years", need)
        if when.max() > last or (when % 1).any():
            top.refuse("augment_years", need)
    if (confidence := top.fraction("confidence", 0.9)) < 0.5:
        top.refuse("confidence", "at least 0.5: write 0.9 for a guarantee that holds 9 times in 10")
    top.tables("usage", needed=True)
    usage = top.one("usage")
    if usage.number("share", default=1.0) != 1:
        usage.refuse("share", "1, or left out: a storage system has one use")
    return StorageTerms(
        where=top.where,
        notes=top.notes,
        guaranteed_kwh=guaranteed,
        additions=tuple(additions),
        damages_per_kwh=top.optional("damages_per_kwh", 0, 1e15),
        cost_per_kwh=top.optional("cost_per_kwh", 0, 1e15),
        confidence=confidence,
        discount_rate=top.fraction("discount_rate", 0.0, zero=True),
        augment_years=tuple(sorted({0, *map(int, when)})),
        replace_at=top.fraction("replace_at") if "replace_at" in top.values else None,
        units=top.whole("units", 1, 10**10) if "units" in top.values else None,
        pack=Pack.of(top.one("pack")),
        use=(usage.use(("name", "share")),),
        factors=top.factors(),
        knee=top.knee(knee),
        supplier_soh=top.supplier_soh(),
    )


def _guaranteed(top: Section) -> np.ndarray:
    if not isinstance(top.values.get("guaranteed_kwh"), list):
        energy = top.positive("guaranteed_kwh")
        return np.full(top.whole("years", 1, int(MAX_YEARS)), energy)
    table = top.numbers("guaranteed_kwh", "a list of the energy at the end of each year, or one number for all years")
    if top.whole("years", 1, int(MAX_YEARS), len(table)) != len(table):
        top.refuse("years", f"{len(table)}, the length of guaranteed_kwh, or left out")
    return table
