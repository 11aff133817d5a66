"""Which rows belong to which cell, and how old the cell is at each."""

import numpy as np
import pandas as pd

from bayesage.tables.checkups.kinds import MEASURES
from bayesage.tables.cyclers.clock import BEGAN
from bayesage.tables.order import falls_in, restart_among, restarted
from bayesage.tables.reading import Reading, count, names
from bayesage.units import CLOCKS, CYCLE_CLOCKS, SECONDS_PER_DAY, STRESSES

# The name of a table's only cell, so that a query and a history with no cell column refer to the same one.
ONLY_CELL = "cell"


def clocks_of(frame: pd.DataFrame) -> list[str]:
    return [clock for clock in CLOCKS if clock in frame]


def _numbered(prefix: str, numbers: np.ndarray) -> list[str]:
    width = len(str(numbers.max() + 1))
    return [f"{prefix} {number + 1:0{width}}" for number in numbers]


def _separate_because(frame: pd.DataFrame, ages: list[str], measure: str | None) -> str | None:
    """Why the rows cannot be the life of one cell, if they plainly cannot."""
    ordered = frame.dropna(subset=ages).sort_values(ages)
    falls = max(((ordered[clock].diff() < 0).sum() for clock in ages[1:]), default=0)
    # A count that restarts falls once in many rows; unrelated units do at nearly every other.
    if falls >= (1 if measure is None else max(3, 0.3 * len(ordered))):
        return "their clocks do not advance together"
    if measure is None or len(ordered) < 20:
        return None
    steps = (ordered[measure].diff() / ordered[measure].abs().max()).dropna()
    in_runs = (frame[ages[0]].diff() < 0).mean()
    if 0.25 < in_runs < 0.75 and steps.abs().median() > 0.008 and (steps > 0).mean() > 0.35:
        return "they are in no order, and scatter too much for one cell"
    return None


def _by_condition(frame: pd.DataFrame, ages: list[str], query: bool) -> np.ndarray | None:
    """A number for each row's condition, where the same ages recur under different ones."""
    if not frame.duplicated(ages).any():
        return None
    for keys in (["group"], list(STRESSES)):
        if keys := [key for key in keys if key in frame]:
            filled = frame[keys].replace("", np.nan)
            number = filled.ffill().groupby(keys, dropna=False, sort=True).ngroup().to_numpy()
            rows = frame[ages].assign(number=number)
            overlap = rows.drop_duplicates().duplicated(ages).sum()
            # The owners in a survey share ages and climates too, but not as one series for each from the same start.
            starts = rows.groupby("number")[ages[0]].min()
            measured = rows.join(frame.filter(MEASURES)).drop_duplicates()
            series = starts.nunique() == 1 and not measured.duplicated(["number", ages[0]]).mean() > 0.1
            if overlap and (query or (series and overlap >= number.max() and len(measured) > len(starts) + 1)):
                return number
    return None


def name_cells(frame: pd.DataFrame, measure: str | None, reading: Reading) -> pd.DataFrame:
    """Name the rows of a table with no cell column. A query has no ``measure``."""
    ages = [clock for clock in ("days", "date", *CYCLE_CLOCKS) if clock in frame and frame[clock].notna().any()]
    # A query's units must not be mistaken for those of the table that was fitted.
    prefix, rows = "new " * (measure is None), reading.options.rows
    if rows is None and ages and (number := _by_condition(frame, ages, measure is None)) is not None:
        reading.note(f"There is no cell column, so each of the {number.max() + 1} conditions was taken as one cell.")
        return frame.assign(cell=_numbered(f"{prefix}condition", number))
    reason = _separate_because(frame, ages, measure) if rows is None and ages else None
    if reason:
        reading.note(f"Each row was taken as a separate unit, since {reason}; if not, give --rows one-cell.")
    if reason or rows == "separate":
        return frame.assign(cell=_numbered(f"{prefix}unit", np.arange(len(frame))))
    if rows is None and len(frame) > 1:
        reading.note("There is no cell column, so all rows were taken as one cell; if not, give --rows separate.")
    return frame


def name_replicates(frame: pd.DataFrame, named: bool, reading: Reading) -> tuple[pd.DataFrame, bool]:
    """Make each replicate a cell, where rows share an age without it; and say whether the cells now have names."""
    if "replicate" not in frame:
        return frame, named
    replicate = frame.pop("replicate")
    ages = [clock for clock in (*CLOCKS, "date") if clock in frame]
    if replicate.groupby(frame["cell"]).nunique().max() < 2 or not (named or frame.duplicated(ages).any()):
        return frame, named
    cells = frame["cell"] + " " if named else pd.Series("", frame.index)
    keys = ["group"] if "group" in frame else [name for name in STRESSES if name in frame]
    if not named and keys and frame.assign(replicate=replicate).duplicated([*ages, "replicate"]).any():
        number = frame[keys].replace("", np.nan).ffill().groupby(keys, dropna=False).ngroup().to_numpy()
        cells = pd.Series(_numbered("condition", number), frame.index) + " "
    reading.note("Each replicate was taken as a cell; if they are readings of one, give --column replicate=none.")
    return frame.assign(cell=cells + "replicate " + replicate.replace("", np.nan).ffill().fillna("1")), True


def note_similar_names(frame: pd.DataFrame, reading: Reading) -> None:
    cells = pd.Series(frame["cell"].unique())
    if (alike := cells.str.casefold().duplicated(keep=False)).any():
        reading.note(f"Names that differ only in letter case were kept as different cells: {names(cells[alike])}.")


def days_from_dates(frame: pd.DataFrame, reading: Reading, query: bool) -> pd.DataFrame:
    began = frame.pop(BEGAN) if BEGAN in frame else None
    if "date" not in frame or frame["date"].isna().all():
        return frame.drop(columns=["date", "start_date"], errors="ignore")
    date, by_cell = frame["date"], frame.groupby("cell", sort=False)
    if "days" in frame and frame["days"].notna().all():
        if frame["days"].max() > 1 or date.max() - date.min() <= SECONDS_PER_DAY * frame["days"].max():
            return frame.drop(columns=["date", "start_date"], errors="ignore")
        # Beside dates, a time of under a day is the time of day, or the length of a step.
        date = date + (frame["days"] * SECONDS_PER_DAY if (date % SECONDS_PER_DAY == 0).all() else 0)
        frame = frame.drop(columns="days")
    start = date.groupby(frame["cell"], sort=False).transform("min")
    if "start_date" in frame and by_cell["start_date"].nunique().max() == 1:
        start = by_cell["start_date"].transform("first")
        reading.note("Days were counted from each cell's start date.")
        if (early := date < start).any():
            raise reading.error_at(frame, early.argmax(), "the date is before the cell's start date; correct either.")
    elif began is not None:
        start = np.fmin(start, began).groupby(frame["cell"], sort=False).transform("min")
        reading.note("Days were counted from each cell's first record; a start_date column would change that.")
    elif by_cell["date"].nunique().max() == 1 and "days" not in frame:
        if not any(clock in frame for clock in CYCLE_CLOCKS):
            raise reading.error(
                "each cell has one date, which gives no age; add a start_date column, or a days column."
            )
        reading.note("Left out the dates: each cell has only one, and there is no start_date column.")
        return frame.drop(columns=["date", "start_date"], errors="ignore")
    else:
        whose = "in the query, as if it were new then" if query else "in the table"
        reading.note(f"Days were counted from each cell's first date {whose}; a start_date column would change that.")
    days = ((date - start) / SECONDS_PER_DAY).round(10)
    return frame.assign(days=frame["days"].fillna(days) if "days" in frame else days).drop(
        columns=["date", "start_date"], errors="ignore"
    )


def _absent(frame: pd.DataFrame, name: str) -> pd.Series:
    """The rows of cells that have no value at all in a column."""
    return frame[name].notna().groupby(frame["cell"], sort=False).transform("sum") == 0


def cycled(frame: pd.DataFrame, signs: tuple[str, ...]) -> pd.Series:
    """The rows of cells in which any of ``signs`` is ever above zero."""
    above = (frame[[name for name in signs if name in frame]] > 0).any(axis=1)
    return above.groupby(frame["cell"], sort=False).transform("any")


def complete_clocks(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Fill the gaps in clocks that have one meaning. Scattered gaps remain."""
    for clock in clocks_of(frame):
        if frame[clock].isna().all():
            reading.note(f"Left out {clock}, which is empty.")
            frame = frame.drop(columns=clock)
    clocks = clocks_of(frame)
    if not clocks:
        raise reading.error(f"no row has an age; fill in one of {', '.join(CLOCKS)}.")
    if frame[clocks].notna().all(axis=None):
        return frame
    counters = [clock for clock in clocks if clock in CYCLE_CLOCKS]
    several = frame.groupby("cell", sort=False)["row"].transform("size") > 1
    stored = ~cycled(frame, (*CYCLE_CLOCKS, "dod", "c_charge", "c_discharge")) & (
        several | ("odometer_km" not in frame)
    )
    new = frame[clocks].max(axis=1) == 0
    for clock in clocks:
        resting = stored & frame[clock].isna() & frame.get("days", pd.Series(np.nan, frame.index)).notna()
        if resting.any():
            cells = frame["cell"][resting].unique()
            reading.note(f"{count(len(cells), 'cell')} with no {clock} taken as stored, with none: {names(cells)}.")
        frame[clock] = frame[clock].mask(resting | (new & frame[clock].isna()), 0.0)
    if complete := [clock for clock in counters if frame[clock].notna().all()]:
        for clock in (clock for clock in counters if clock not in complete):
            reading.note(f"Left out {clock}, which has gaps, since {complete[0]} has none.")
            frame = frame.drop(columns=clock)
    if (
        "days" in frame
        and {"c_charge", "c_discharge"} <= set(frame)
        and ("efc" in frame or {"cycles", "dod"} <= set(frame))
    ):
        efc = frame["efc"] if "efc" in frame else frame["cycles"] * frame["dod"]
        hours = efc * (1 / frame["c_charge"] + 1 / frame["c_discharge"])
        timed = (frame["days"] > 0).groupby(frame["cell"], sort=False).transform("any")
        if (estimated := ~timed & frame["days"].isna() & np.isfinite(hours)).any():
            frame["days"] = frame["days"].mask(estimated, hours / 24)
            cells = frame["cell"][estimated].unique()
            reading.note(f"Days were worked out from cycles and rates, with no rests, for cells {names(cells)}.")
    for clock in clocks_of(frame):
        aged = frame[clock].where(~new)
        lacking = (
            several & ~new & _absent(frame.assign(aged=aged), "aged") & frame[clocks_of(frame)].notna().any(axis=1)
        )
        if lacking.any():
            raise reading.error_at(
                frame, lacking.argmax(), f"cell {frame['cell'][lacking].iloc[0]!r} has no {clock}, though others do; "
                f"fill it in, or do without that clock with --column {clock}=none."
            )  # fmt: skip
    return frame


def check_restarts(frame: pd.DataFrame, measure: str, reading: Reading) -> None:
    """Refuse a cell whose clock starts again. ``frame`` is sorted by cell and age; ``line`` is its first order."""
    clocks = clocks_of(frame)
    same_cell = frame["cell"].eq(frame["cell"].shift()).to_numpy()
    steps = frame[clocks].diff()
    repeated = frame["cell"][same_cell & (steps == 0).all(axis=1)]
    unordered = frame["cell"][same_cell & (frame["line"].diff() < 0)]
    doubtful = frame[frame["cell"].isin(repeated[repeated.isin(unordered)])].sort_values("line")
    # Readings of one cell that the user has pooled come one series after another.
    pooled = str(reading.options.columns.get("replicate", "")).lower() == "none"
    for _, rows in () if pooled else doubtful.groupby("cell", sort=False):
        clock = next((clock for clock in clocks if rows[clock].nunique() > 1), clocks[0])
        if (at := restart_among(rows[clock].to_numpy(), rows[measure].to_numpy())) is not None:
            raise restarted(rows, at, clock, rows[clock].iloc[at - 1], reading)
    for clock in clocks[1:]:
        if (falls := same_cell & (steps[clock] < 0).to_numpy()).any():
            at = int(falls.argmax())
            # Sorting by a clock that restarts makes the others fall, so blame the one that falls in the file.
            rows = frame[frame["cell"] == frame["cell"].iloc[at]].sort_values("line")
            if rows[clock].is_monotonic_increasing and len(back := falls_in(rows[clocks[0]].to_numpy())):
                raise restarted(rows, back[0], clocks[0], rows[clocks[0]].iloc[back[0] - 1], reading)
            raise restarted(frame, at, clock, frame[clock].iloc[at - 1], reading)
