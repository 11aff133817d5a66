"""The sheets and headers of a source, for a user who must say which is which."""

from contextlib import suppress
from typing import NamedTuple

from bayesage.errors import InputError
from bayesage.tables.checkups.kinds import CHECKUPS
from bayesage.tables.columns.layout import find_table
from bayesage.tables.files.sources import name_of, open_source
from bayesage.tables.options import ReadOptions, Source
from bayesage.tables.reading import Reading


class Outline(NamedTuple):
    sheets: list[str]
    headers: list[str]


def outline(source: Source) -> Outline:
    """Of the first file. A column with no header is given by its number. What cannot be read is left out."""
    reading, found = Reading(name_of(source), ReadOptions()), Outline([], [])
    with suppress(InputError):
        sheets = next(open_source(source, reading))[0]
        found.sheets.extend(sheet.tab for sheet in sheets if sheet.tab)
        for sheet in sheets:
            headers = find_table(sheet, CHECKUPS, reading).headers
            found.headers.extend(header or str(number) for number, header in enumerate(headers, 1))
    return found._replace(headers=list(dict.fromkeys(found.headers)))
