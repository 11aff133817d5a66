"""Whether a series is stamped in UTC, and where on Earth it is from, as far as its file says."""

import re
from itertools import pairwise

from bayesage.tables.columns.layout import Table
from bayesage.tables.columns.vocabulary import compact
from bayesage.tables.results import Zone
from bayesage.units import SECONDS_PER_DAY

_NUMBER = re.compile(r"[-+]?\d+(?:[.,]\d+)?")
_UTC_HEADER = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z]| ?[-+] ?0?[1-9])", re.IGNORECASE)
_UTC_STAMP = re.compile(r"\d ?(?:z|utc|gmt|\+00:?00)$", re.IGNORECASE)
_LONGITUDE = re.compile(rf"longitude[^-+\d]{{0,25}}({_NUMBER.pattern})", re.IGNORECASE)


def _site(table: Table) -> dict[str, float]:
    """The numbers above the table, by compact name. NSRDB has a row of names over them, and PVGIS "name: value"."""
    rows = table.sheet.head[: table.top or 0]
    site: dict[str, str] = {}
    for names, values in pairwise(rows):
        site |= {compact(name): text for name, text in zip(names, values, strict=False) if _NUMBER.fullmatch(text)}
    for row in rows:
        if sum(map(bool, row)) <= 2 and (found := _LONGITUDE.search(" ".join(row))):
            site["longitude"] = found[1]
    # PVGIS writes the same rows, in UTC, into its EPW files, although that format asks for local time.
    location = re.split("[,;\t]", table.sheet.first_line)
    if location[:1] == ["LOCATION"] and location[4:5] == ["ECMWF/ERA"] and _NUMBER.fullmatch("".join(location[7:8])):
        site |= {"longitude": location[7], "timezone": "0"}
    return {name: float(text.replace(",", ".")) for name, text in site.items()}


def zone_of(table: Table, first_s: float) -> Zone:
    """``first_s`` is the date of the first row, in seconds since 1970."""
    site, columns = _site(table), [table.columns[name] for name in ("date", "time_s") if name in table.columns]
    in_utc = 0 in (site.get("timezone"), site.get("utcoffsetseconds")) or any(
        _UTC_HEADER.search(column.header) or any(map(_UTC_STAMP.search, table.first_values(column.position)[:1]))
        for column in columns
    )
    if not in_utc:
        return Zone()
    # The sun moves 15 degrees an hour, and clocks are within an hour or two of it.
    by_sun = round(((site["longitude"] + 180) % 360 - 180) / 15) if "longitude" in site else None
    # An EPW file numbers its hours from 1.
    first_s -= 3600 * bool(table.sheet.fields)
    return Zone(first_s % SECONDS_PER_DAY / 3600, site.get("localtimezone", by_sun))
