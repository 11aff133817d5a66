"""What a table of check-ups, a query and a table of conditions each hold."""

from bayesage.tables.columns.headers import EXACT
from bayesage.tables.columns.layout import Column, Kind
from bayesage.tables.columns.vocabulary import compact
from bayesage.units import CLOCKS, STRESSES

AGES = (*CLOCKS, "date")
MEASURES = ("soh", "capacity_ah", "capacity_loss", "capacity_wh")
SETTINGS = (*STRESSES, "soc_min", "soc_max", "c_rate")
RECORDS = ("current_a", "voltage_v", "state", "step")
_MARKERS = ("_purpose", "_charged", "_ageing")


def _choose(found: dict[str, Column]) -> list[str]:
    """Leave unread what another column makes needless, so that a fault in it does no harm."""
    # BioLogic's user picks the columns to export, and may leave only the voltage to show which way the charge went.
    biologic = "voltage_v" in found and compact(found["voltage_v"].header).startswith(("ewe", "ecell"))
    needless = set() if "current_a" in found or "state" in found or biologic else {"voltage_v"}
    days = found.get("days")
    # A plain "Time (s)" beside a date may be the time within a step, so then both are read.
    if days and (days.unit or days.rank == 0) and not _mapped(found, "date"):
        needless |= set() if (days.unit, days.rank) == ("s", 1) else {"date", "start_date"}
    elif _mapped(found, "date") and not _mapped(found, "days"):
        needless.add("days")
    if "date" not in found:
        needless.add("start_date")
    measures = sorted((name for name in MEASURES if name in found), key=lambda name: not found[name].mapped)
    needless |= {name for name in measures[1:] if name != "capacity_ah"}
    if measures and measures[0] not in ("capacity_ah", "capacity_wh"):
        needless |= set(RECORDS)
    if "soc_mean" in found and "dod" in found:
        needless |= {"soc_min", "soc_max", "soc_window"}
    if "c_charge" in found and "c_discharge" in found:
        needless.add("c_rate")
    if "cycles" not in found and measures and found[measures[0]].rank == EXACT:
        needless |= set(RECORDS)
    # A user who names a current, a voltage or a state says that the rows are records. So does BioLogic's voltage.
    if (biologic or any(_mapped(found, name) for name in RECORDS)) and measures[:1] == ["capacity_ah"]:
        needless -= set(RECORDS)
    return [name for name in found if name not in needless]


def _mapped(found: dict[str, Column], name: str) -> bool:
    return name in found and found[name].mapped


_ABOUT = ("cell", "group", "replicate", *AGES, "start_date", *SETTINGS, "soc_window")
_EXAMPLE = "--column cycles=1 --column capacity_ah=2"

CHECKUPS = Kind((*_ABOUT, *MEASURES, "resistance_mohm", *RECORDS, *_MARKERS), (AGES, MEASURES), _EXAMPLE, _choose)
# A log with no capacity column, whose current is integrated.
LOG = Kind(CHECKUPS.names, (("days", "date"), ("current_a",)), _EXAMPLE, _choose)
QUERY = Kind(_ABOUT, (AGES,), "--column days=1", _choose, every_row=True)
CONDITIONS = Kind(
    ("cell", "group", "start_date", *SETTINGS, "soc_window"),
    ((*SETTINGS, "soc_window", "start_date"),),
    "--column temperature_c=2",
)
