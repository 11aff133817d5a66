import itertools

import pytest

from bayesage.errors import InputError
from bayesage.tables import ReadOptions, read_checkups


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a new file."""
    numbers = itertools.count()

    def write(content, name=None, encoding="utf-8"):
        path = tmp_path / (name or f"table{next(numbers)}.csv")
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def workbook(tmp_path):
    """Write a workbook with a sheet for each keyword."""
    openpyxl = pytest.importorskip("openpyxl")

    def write(name="book.xlsx", **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / name)
        return tmp_path / name

    return write


@pytest.fixture
def read(save):
    """Read text, in which a bar stands for a line end, or any other source."""

    def call(content, reader=read_checkups, **options):
        source = save(content.replace("|", "\n")) if isinstance(content, str) else content
        return reader(source, options=ReadOptions(**options))

    return call


@pytest.fixture
def refusal(read):
    """The message with which a table is refused."""

    def call(*arguments, **options):
        with pytest.raises(InputError) as caught:
            read(*arguments, **options)
        return str(caught.value)

    return call
