"""One cell's test in several pieces: a file for each run, or a clock that starts again."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from bayesage.tables.cyclers.clock import STAMP
from bayesage.tables.reading import Reading, count, names

_RUNNING_CLOCKS = ("days", "efc", "throughput_ah", "cycles")
# What tells the files of one cell apart: a date, or the number of a part.
_PIECE = re.compile(
    r"[-_ .]*(?:(?<!\d)(?:19|20)\d\d[-_.]?\d\d[-_.]?\d\d(?:[-_T ]\d{3,6})?(?!\d)"
    r"|(?<=[-_ ])\d\d?([-_.])\d\d?\1(?:20)?\d\d$|(?<![a-z])(?:part|wb)[-_ ]?\d+$)",
    re.IGNORECASE,
)
# A number at the end of a name counts the files of one test, unless it follows a word for a cell.
_NUMBER = re.compile(r"(?:[-_ .(]+|(?<=run)|(?<=test)|(?<=file))\d{1,4}\)?$", re.IGNORECASE)
_CELL_WORD = re.compile(r"(?<![a-z])(?:cell|zelle|batt?|battery|pack|module|sample|unit|ch|channel|rep|sn)$", re.I)
# A file that opens this far above the end of the one before holds another cell.
_REGAINED = 1.05


def _dates(frame: pd.DataFrame) -> pd.Series:
    """NaN where a row has none."""
    dates = pd.Series(np.nan, frame.index)
    for key in ("date", STAMP):
        dates = dates.fillna(frame[key]) if key in frame else dates
    return dates


def _by_dates(frame: pd.DataFrame, rows: pd.Series) -> pd.DataFrame:
    """Leave the age of these rows to be worked out from their dates."""
    frame = frame.assign(date=_dates(frame).where(rows, frame.get("date", np.nan)))
    if "days" in frame:
        frame["days"] = frame["days"].mask(rows)
    return frame.drop(columns="days") if "days" in frame and rows.all() else frame


def _natural(name: str) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _pieces(frame: pd.DataFrame, measure: str) -> pd.DataFrame:
    """When each file starts and ends, and its capacity then, from the earliest file on."""
    by_file = frame.assign(date=_dates(frame)).groupby("cell", sort=False)
    pieces = by_file["date"].agg(start="min", end="max")
    pieces["opens"], pieces["closes"] = (
        rows.groupby("cell")[measure].max() for rows in (by_file.head(3), by_file.tail(3))
    )
    return pieces.sort_values("start")


def _one_after_another(pieces: pd.DataFrame) -> bool:
    return bool((pieces["end"].to_numpy()[:-1] <= pieces["start"].to_numpy()[1:]).all())


def _follow_on(pieces: pd.DataFrame) -> bool:
    """Whether the files come one after another, and the last does not start as a new cell would."""
    first, last = pieces.iloc[0], pieces.iloc[-1]
    aged = last["opens"] < min(0.99 * first["opens"], (first["opens"] + first["closes"]) / 2)
    return _one_after_another(pieces) and bool(aged)


def _numbered(pieces: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each set of files whose names differ only by a last number, and whose dates follow on in that order."""
    for stem, own in pieces.groupby(lambda label: _NUMBER.sub("", _PIECE.sub("", label)).strip("-_ ."), sort=False):
        in_order = list(own.index) == sorted(own.index, key=_natural)
        if len(own) > 1 and in_order and _one_after_another(own) and not _CELL_WORD.search(str(stem)):
            yield str(stem) or "cell", own


def _cell_of_each_file(frame: pd.DataFrame, measure: str, reading: Reading) -> dict[str, str]:
    labels = list(frame["cell"].unique())
    stems = pd.Series({label: _PIECE.sub("", label).strip("-_ .") or "cell" for label in labels})
    if reading.options.join == "yes":
        common, unnumbered = min(labels, key=_natural), stems.str.replace(_NUMBER, "", regex=True)
        if not stems.duplicated().any() and unnumbered.duplicated(keep=False).all() and (unnumbered != "").all():
            return dict(unnumbered)
        return dict(stems) if stems.duplicated().any() else dict.fromkeys(labels, common)
    pieces, doubtful = _pieces(frame, measure), []
    cells: dict[str, str] = {}
    for stem, own in pieces.groupby(stems[stems.duplicated(keep=False)], sort=False):
        if _follow_on(own):
            cells |= dict.fromkeys(own.index, str(stem))
        elif own["start"].isna().any() or own["start"].iloc[1:].min() >= own["end"].iloc[0]:
            doubtful += list(own.index)
    for stem, own in _numbered(pieces[~stems.duplicated(keep=False)[pieces.index]]):
        if (own["opens"] > _REGAINED * own["closes"].shift()).any():
            doubtful += list(own.index)
            continue
        cells |= dict.fromkeys(own.index, stem)
        if not _follow_on(own):
            reading.warn(
                f"the files {names(own.index, 4)} were joined as one cell, since their numbers and dates follow on. "
                "The last starts with the capacity of the first, so they may be new cells that were tested one after "
                "another. If so give --join no, and if not, --join yes."
            )
    near = (pieces["opens"] / pieces["closes"].shift() - 1).abs().iloc[1:] < 0.15
    if not cells and not stems.duplicated().any() and _follow_on(pieces) and near.all():
        doubtful = list(pieces.index)
    if doubtful:
        reading.warn(
            f"the files {names(doubtful, 4)} were taken as separate cells, each from SOH 1, but may be one cell's "
            "test in pieces. If so give --join yes, and if not, --join no."
        )
    return cells


def _in_turn(rows: pd.DataFrame) -> pd.DataFrame:
    """One cell's pieces in order, with each clock that starts again carried on from the piece before."""
    clocks = [clock for clock in _RUNNING_CLOCKS if clock in rows]
    files = rows.get("file", pd.Series("", rows.index))
    opens = (rows[clocks].diff() < 0).any(axis=1) | files.ne(files.shift())
    pieces = [piece for _, piece in rows.groupby(opens.cumsum())]
    dated = _dates(rows).notna().all()
    pieces.sort(key=lambda piece: _dates(piece).iloc[0] if dated else _natural(files[piece.index[0]]))
    for earlier, later in pairwise(pieces):
        for clock in clocks:
            if later[clock].min() <= earlier[clock].max():
                later[clock] += earlier[clock].max()
    return pd.concat(pieces)


def _run_on(frame: pd.DataFrame, joined: pd.Series) -> pd.DataFrame:
    cells = frame.get("cell", pd.Series("", frame.index))
    parts = [_in_turn(rows) for _, rows in frame[joined].groupby(cells[joined], sort=False)]
    frame = pd.concat([frame[~joined], *parts] if not joined.all() else parts)
    dated = (joined & _dates(frame).notna().groupby(cells).transform("all")).reindex(frame.index)
    return (_by_dates(frame, dated) if dated.any() else frame).reset_index(drop=True)


def _resumed(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Cells whose test time starts again while their dates run on take their age from the dates."""
    if "days" not in frame or STAMP not in frame:
        return frame
    cells = frame.get("cell", pd.Series("", frame.index))
    ordered = frame.sort_values(STAMP, kind="stable")
    falls = (ordered["days"].groupby(cells).diff() < -0.05).reindex(frame.index)
    rows = falls.groupby(cells).transform("any") & frame[STAMP].notna().groupby(cells).transform("all")
    if not rows.any():
        return frame
    reading.note(f"The test time starts again at {reading.rows(frame, falls & rows)}, so the dates give the age.")
    return _by_dates(frame, rows)


def join_pieces(frame: pd.DataFrame, by_file: bool, reading: Reading) -> pd.DataFrame:
    """``by_file`` says that each file or sheet was taken as one cell."""
    measure = next((name for name in ("capacity_ah", "soh", "capacity_wh") if name in frame), None)
    joined = pd.Series(reading.options.join == "yes", frame.index)
    if by_file and measure and reading.options.join != "no" and frame["cell"].nunique() > 1:
        cells = _cell_of_each_file(frame, measure, reading)
        joined = frame["cell"].isin(list(cells))
        frame["cell"] = frame["cell"].map(cells).where(joined, frame["cell"]) if cells else frame["cell"]
        if cells:
            why = "" if reading.options.join else ", since their names and dates follow on; if not, give --join no"
            reading.note(f"{count(len(cells), 'file')} were joined as {names(dict.fromkeys(cells.values()))}{why}.")
    if joined.any():
        frame = _run_on(frame, joined)
        reading.note("Where a clock starts again in a joined test, it was carried on; dates, if any, give the age.")
    return _resumed(frame, reading).drop(columns=STAMP, errors="ignore")
