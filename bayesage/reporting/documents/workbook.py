"""A document as an Excel workbook, with its figures as numbers."""

import io
from collections.abc import Mapping

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font

from bayesage import __version__
from bayesage.forecast.life import lowest_known_soh
from bayesage.reporting.documents.content import Content

_WIDEST, _LONGEST_NAME = 80, 31


def _pairs(lines: Mapping[str, str]) -> pd.DataFrame:
    return pd.DataFrame(lines.items(), columns=["Item", "Value"])


def _sheets(content: Content) -> dict[str, pd.DataFrame]:
    result, sampler = content.result, content.result._case.sampler
    about = {
        "P50, P90, P99": "SOH and energy are above their figure with that chance, and claims and cost below theirs.",
        "Lowest SOH": f"No evidence supports a figure below SOH {lowest_known_soh(sampler.ensemble.scope):.2g}.",
        "Made with": f"bayesage {__version__}, {result.draws:,} draws, seed {sampler.seed}",
    }
    soh = pd.concat(content.soh, names=["Use"]).reset_index(level=0)
    sides = {f"if_{side}": f"{content.figure}, if {side}" for side in ("milder", "harsher")}
    remarks = [*(("warning", text) for text in result.warnings), *(("note", text) for text in result.notes)]
    return {
        "Answer": _pairs({content.title: content.headline, "Model": result.model, **content.answer, **about}),
        "Terms": _pairs(content.terms),
        "Assumptions": content.assumptions,
        "SOH by year": soh if len(content.soh) > 1 else soh.drop(columns="Use"),
        **content.tables,
        "Sensitivity": content.sensitivity.rename(columns={n: n.capitalize() for n in content.sensitivity} | sides),
        "Warnings and notes": pd.DataFrame(remarks, columns=["Kind", "Text"]),
    }


def workbook_of(content: Content) -> bytes:
    book, file = Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, frame in _sheets(content).items():
        sheet = book.create_sheet(title[:_LONGEST_NAME])
        sheet.freeze_panes = "A2"
        for column, (header, values) in enumerate(frame.items(), 1):
            for row, value in enumerate([header, *values], 1):
                cell = sheet.cell(row, column)
                cell.font, cell.alignment = Font(bold=row == 1), Alignment(vertical="top", wrap_text=True)
                if isinstance(value, str):
                    # The type is set last, or a user's name that starts with = would be a formula.
                    cell.value = ILLEGAL_CHARACTERS_RE.sub(" ", value.encode(errors="replace").decode())
                    cell.data_type = "s"
                elif pd.notna(value):
                    cell.value = value
                    cell.number_format = "0.0%" if "Chance" in header else "0.000" if "SOH" in header else "#,##0"
            longest = max(len(text) for text in [header, *values, " " * 12] if isinstance(text, str))
            sheet.column_dimensions[cell.column_letter].width = min(longest + 2, _WIDEST)
    book.save(file)
    return file.getvalue()
