"""Delimited text: its encoding, its separator, and its rows a block at a time."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from bayesage import limits
from bayesage.errors import InputError
from bayesage.tables.columns.vocabulary import CHINESE_WORDS
from bayesage.tables.files.preamble import find_preamble
from bayesage.tables.files.sheet import HEAD_ROWS, Block, Sheet, block_of, check_size
from bayesage.tables.reading import Reading

Opener = Callable[[], BinaryIO]

BLOCK_CHARACTERS = 4_000_000
_HEAD_CHARACTERS = 2_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "gb18030", "cp932", "cp949", "cp950"]
_CHINESE_PAGES = ("gb18030", "cp950", "cp932")
_NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,]\d+)?|\d{1,3}(?:[., ]\d{3})+(?:[.,]\d+)?)(?:[eE][-+]?\d+)?\s?%?")
_LENIENT = "bayesage-cp1252"
_END = "\x1f"


def _as_cp1252(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_LENIENT, _as_cp1252)


def _survey(opener: Opener, name: str) -> tuple[int, bytes]:
    """One quick pass: the number of lines, and a sample around the first bytes that are not UTF-8."""
    decoder, feeds, returns, foreign = codecs.getincrementaldecoder("utf-8")(), 0, 0, b""
    with opener() as file:
        while chunk := file.read(BLOCK_CHARACTERS):
            feeds += chunk.count(b"\n")
            returns += 0 if b"\n" in chunk else chunk.count(b"\r")
            check_size(name, feeds + returns - 1, 0)
            try:
                if not foreign:
                    decoder.decode(chunk, final=len(chunk) < BLOCK_CHARACTERS)
            except UnicodeDecodeError as error:
                start = max(error.start - 2000, 0)
                foreign = chunk[start : start + 100_000] or chunk[-2000:]
    return feeds + returns + 1, foreign


def _encoding(start: bytes, foreign: bytes, reading: Reading) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if reading.options.encoding:
        return reading.options.encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    if not foreign:
        return "utf-8"
    if re.search(rb"(?<![\x80-\xff])[\xc2\xc3][\x80-\xbf](?![\x80-\xff])", foreign):
        reading.note("The text is UTF-8 with some stray bytes, which were read as cp1252.")
        return "utf-8"
    encoding = "cp1252"
    # A short header is too little for a detector, but a word such as 容量 (capacity) settles it.
    known = {page: sum(word in foreign.decode(page, "replace") for word in CHINESE_WORDS) for page in _CHINESE_PAGES}
    if any(known.values()):
        encoding = max(known, key=known.__getitem__)
    # A lone ° or ä is Western, and too little for a detector to go on. Whole words of high bytes are not.
    elif re.search(rb"[\x80-\xff]{4}", foreign):
        from charset_normalizer import from_bytes

        words = b" ".join(dict.fromkeys(re.findall(rb"[\x80-\xff][\x40-\xff ]*", foreign)))
        best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
        encoding = best.encoding if best else encoding
    reading.note(f"The text is not UTF-8 and was read as {encoding}; if names look wrong, give --encoding.")
    return encoding


def _pieces(opener: Opener, encoding: str, strict: bool, name: str, size: int) -> Iterator[str]:
    """The text in pieces that end at the end of a row, with every kind of line end as a line feed."""
    errors = "strict" if strict else _LENIENT if encoding == "utf-8" else "replace"
    with io.TextIOWrapper(opener(), encoding, errors) as file:
        try:
            while piece := file.read(size):
                rest = file.readline(limits.MAX_LINE_BYTES)
                if len(rest) >= limits.MAX_LINE_BYTES:
                    raise InputError(
                        f"{name}: a line is over the limit of {limits.MAX_LINE_BYTES:,} characters; is it a table?"
                    )
                parts, quotes = [piece, rest], piece.count('"') + rest.count('"')
                while quotes % 2 and len(parts) < 100:
                    parts.append(file.readline(limits.MAX_LINE_BYTES // 100))
                    quotes += parts[-1].count('"')
                if not parts[-1].endswith("\n"):
                    parts.append(file.readline(limits.MAX_LINE_BYTES))
                piece = "".join(parts).replace("\ufeff", "").rstrip("\x00\x1a")
                yield piece if piece.endswith("\n") else piece + "\n"
        except UnicodeError:
            raise InputError(f"{name}: not valid {encoding} text; give the right --encoding, or none.") from None


def _separator(lines: list[str]) -> str:
    """The separator that leaves the most clean numbers. A space stands for runs of them."""
    lines = [line[:2000] for line in lines if line.strip()]
    lines = lines[:10] + lines[10:][-30:]

    def merit(separator: str) -> float:
        total = 0.0
        for line in lines:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            numbers = [bool(_NUMBER.fullmatch(cell.strip())) for cell in cells]
            mixed = sum(not n and bool(re.search("[,;\t]", c.strip())) for c, n in zip(cells, numbers, strict=True))
            total += sum(numbers) - mixed + 0.6 if len(cells) > 1 else -mixed
        return total

    present = [separator for separator in "\t;|," if 2 * sum(separator in line for line in lines) >= len(lines)]
    spaced = sum(sum(bool(_NUMBER.fullmatch(word)) for word in line.split()) >= 2 for line in lines)
    if not present and 2 * spaced >= len(lines):
        return " "
    return max(present or [s for s in "\t;," if any(s in line for line in lines)] or ",", key=merit)


def _rows(text: str, separator: str, first: int, name: str) -> Iterator[tuple[int, list[str]]]:
    """Rows of any length, each with the number of the line on which it starts."""
    lines = io.StringIO(text + _END)
    reader = csv.reader(
        map(str.strip, lines) if separator == " " else lines, delimiter=separator, skipinitialspace=True
    )
    line = first
    try:
        for row in reader:
            if row and row[-1].endswith(_END) and row != [_END]:
                raise csv.Error
            if row != [_END]:
                yield line, row
            line = first + reader.line_num
    except csv.Error:
        raise InputError(
            f'{name}, row {line}: a quotation mark (") is never closed, or a value is far too long; correct that row.'
        ) from None


def _even_block(text: str, separator: str, first: int, width: int, positions: Sequence[int]) -> Block | None:
    """The fast way, for a piece whose lines all have the header's width, or one empty cell more."""
    lines = text.count("\n")
    found = text.count(separator, 0, text.find("\n")) + 1
    if separator == " " or ('"' in text and f'{separator} "' in text):
        return None
    extra = [width] if found == width + 1 and '"' not in text else []
    wanted = [str(at) for at in (*positions, *extra)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data := text.encode()),
            pyarrow.csv.ReadOptions(
                column_names=[str(at) for at in range(width + len(extra))], use_threads=False, block_size=len(data) + 1
            ),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())),
        )
    except pa.ArrowException:
        return None
    if table.num_rows != lines or (extra and pc.any(pc.not_equal(table[str(width)], "")).as_py()):
        return None
    return Block(
        np.arange(first, first + lines, dtype=np.int32), {at: table[str(at)].combine_chunks() for at in positions}
    )


def _ragged_block(text: str, separator: str, first: int, width: int, positions: Sequence[int], name: str) -> Block:
    numbered = [(line, row) for line, row in _rows(text, separator, first, name) if row]
    rows = [row for _, row in numbered]
    spill = np.array([any(_NUMBER.fullmatch(cell.strip()) for cell in row[width:]) for row in rows], bool)
    return block_of(rows, [line for line, _ in numbered], positions)._replace(spill=spill)


def open_text(opener: Opener, name: str, reading: Reading) -> Sheet:
    with opener() as file:
        start = file.read(4096)
    length, foreign = _survey(opener, name)
    encoding, strict = _encoding(start, foreign, reading), reading.options.encoding is not None
    top = next(_pieces(opener, encoding, strict, name, _HEAD_CHARACTERS), "")
    if "\x00" in top:
        raise InputError(f"{name}: this is not a table in text, Excel or Parquet form; export it as CSV.")
    declared = re.match(r'"?sep=([,;\t|])"?[,;\t]*\n', top, re.IGNORECASE)
    skipped, fields = find_preamble(top)
    first_line, top = top[:500].partition("\n")[0], top.split("\n", skipped)[-1]
    separator = declared[1] if declared else _separator(top.split("\n", HEAD_ROWS)[:HEAD_ROWS])
    head = list(islice(_rows(top, separator, 1 + skipped, name), HEAD_ROWS))
    check_size(name, 0, max((len(row) for _, row in head), default=0))

    def blocks(start: int, width: int, positions: Sequence[int]) -> Iterator[Block]:
        if start >= len(head):
            return
        line, begin = 1, head[start][0]
        for piece in _pieces(opener, encoding, strict, name, BLOCK_CHARACTERS):
            text = piece.split("\n", begin - line)[-1] if line < begin else piece
            first = max(line, begin)
            if text:
                yield _even_block(text, separator, first, width, positions) or _ragged_block(
                    text, separator, first, width, positions, name
                )
            line += piece.count("\n")

    cells = [[cell.strip() for cell in row] for _, row in head]
    guessed = None if strict or encoding.startswith("utf") else encoding
    return Sheet(
        name,
        cells,
        length,
        blocks,
        separator=separator,
        preamble=skipped,
        fields=fields,
        code_page=guessed,
        first_line=first_line,
    )
