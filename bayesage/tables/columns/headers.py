"""From one header as a person wrote it to a quantity and its unit."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from bayesage.tables.columns.vocabulary import QUANTITIES, compact, expressions, is_unit, unit_named

EXACT = -1
LOOSE = 50
_LONGEST = 120
_BRACKET = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_WORD = re.compile(r"[(\[][^()\[\]]*[)\]]|[^\s_:(\[]+")
# Words that make a header something other than the plain quantity: "rated capacity", "charge time".
_QUALIFIER = re.compile(
    r"(?<![a-z])(?:initial|init|final|first|last|nominal|rated|design|bol|eol|min|max|minimum|maximum|std|sd|stdev|"
    r"err|error|delta|diff|change|limit|target|predicted|expected|forecast|throughput|cumulative|step|rest|life|"
    r"(?:dis)?charg(?:e|ing)|d?chg|per|over|rise|formation|q\d\d)(?![a-z])",
    re.IGNORECASE,
)
_SPECIFIC = re.compile(r"[AW]h?/(?:k?g|c?m)")


class Match(NamedTuple):
    name: str
    rank: int
    unit: str | None


def _match(text: str, name: str) -> Match | None:
    key = compact(text)
    quantity = QUANTITIES[name]
    if key == compact(name) and not name.startswith("_"):
        # Names such as "soh" state no unit, and are often filled with percentages.
        return Match(name, EXACT, None if quantity.dimension == "fraction" else quantity.unit)
    for rank, expression in expressions(name):
        if found := expression.fullmatch(key):
            spelt = [group for group in found.groups() if group]
            return Match(name, rank, unit_named(spelt[-1], quantity.dimension) if spelt else None)
    return None


@lru_cache(maxsize=16384)
def recognise(header: str, names: tuple[str, ...]) -> Match | None:
    """Which of ``names`` the header means, if any."""
    if not 0 < len(header) <= _LONGEST or header[0].isdigit():
        return None
    header = re.sub(r"@[^)\]]*", "", unicodedata.normalize("NFKC", header))
    # Digatron writes "Voltage#V".
    header = re.sub(r"#(\w+)$", lambda found: f" ({found[1]})" if is_unit(found[1]) else found[0], header)
    brackets = _BRACKET.findall(header)
    pieces = [piece for text in brackets for piece in re.split(r"[,;]| at ", text)]
    bare = _BRACKET.sub(" ", header)
    for name in names:
        units = [unit for text in pieces if (unit := unit_named(text, QUANTITIES[name].dimension))]
        if units and (found := _match(bare, name) or _match(f"{bare} {units[0]}", name)):
            return found._replace(unit=units[0])
    # A bracket is part of the name, or else a remark. A unit of something else is neither.
    remarks = bool(brackets) and not any(is_unit(t) or _QUALIFIER.search(t) or _SPECIFIC.search(t) for t in pieces)
    for text in (header, bare) if remarks else (header,):
        if found := min(filter(None, (_match(text, name) for name in names)), key=_rank, default=None):
            return found if text is header else found._replace(rank=max(found.rank, 0))
    return None


def _rank(match: Match) -> bool:
    return match.rank != EXACT


def split_label(header: str, names: tuple[str, ...]) -> tuple[str, Match] | None:
    """A header that is a quantity with further words, such as "Cell 3 capacity (Ah)", as those words and the match."""
    words = list(_WORD.finditer(header)) if len(header) <= _LONGEST else []
    units = ""
    if len(words) > 2 and words[-1][0][0] in "([":
        units = words.pop()[0]
    if not 2 <= len(words) <= 8:
        return None
    text = header[: words[-1].end()]
    for size in range(len(words) - 1, 0, -1):
        start, end = words[-size].start(), words[size - 1].end()
        for core, label in ((text[start:], text[:start]), (text[:end], text[end:])):
            # A bracket that follows a label, as in "10-90% (2) capacity", belongs to the label.
            found = None if core[0] in "([" else recognise(f"{core} {units}".strip(), names)
            if found and len(compact(core)) > 2 and not _QUALIFIER.search(label) and not _is_foreign_unit(label, found):
                return label.strip(" _:-,"), found._replace(rank=LOOSE)
    return None


def _is_foreign_unit(label: str, found: Match) -> bool:
    """Whether the left-over words are only a unit that the quantity cannot have, as in "Capacity loss (Ah)"."""
    label = label.strip(" _:-,")
    return len(label) > 1 and is_unit(label) and not unit_named(label, QUANTITIES[found.name].dimension)


def stated_unit(header: str, name: str) -> str | None:
    """The unit in a header that the user has mapped to ``name``: in brackets, or as its last word."""
    found = recognise(header, (name,))
    if found:
        return found.unit
    words = re.split(r"[\s_/,]+", header.strip())
    candidates = [*_BRACKET.findall(header), *(word for word in words[1:][-1:] if word != "1")]
    return next(filter(None, (unit_named(text, QUANTITIES[name].dimension) for text in candidates)), None)
