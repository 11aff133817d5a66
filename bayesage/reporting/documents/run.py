"""A priced warranty or guarantee in; its page and its workbook out."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

from bayesage.decisions.storage.guarantee import StorageGuarantee
from bayesage.decisions.warranty.cost import Warranty
from bayesage.errors import InputError
from bayesage.files import atomic, check_output, write_text

File = str | PathLike[str] | None


def check_documents(html: File, xlsx: File, inputs: Iterable[Any] = ()) -> None:
    for path, suffixes in ((html, (".html", ".htm")), (xlsx, (".xlsx",))):
        if path is not None and check_output(path, inputs).suffix.lower() not in suffixes:
            raise InputError(f"{path}: the name of this file must end in {suffixes[0]}.")


def document(result: Warranty | StorageGuarantee, *, html: File = None, xlsx: File = None) -> None:
    """Write a warranty or a guarantee as a document for a lender or an auditor.

    It has the terms, each assumption with its source, P50, P90 and P99 by year, and what moves the answer most.

    Args:
        result: What `warranty` or `storage_guarantee` returned. The terms are priced several more times.
        html: The page to write.
        xlsx: The workbook to write.

    Returns:
        Nothing.

    Example:
        ``document(warranty("ev-pack", "car"), html="reserve.html")``
    """
    from bayesage.reporting.documents.content import content_of
    from bayesage.reporting.documents.page import page_of
    from bayesage.reporting.documents.workbook import workbook_of

    if not isinstance(result, Warranty | StorageGuarantee):
        raise InputError(f"result is a {type(result).__name__}; give what warranty or storage_guarantee returned.")
    if html is None and xlsx is None:
        raise InputError("No file is named. Give html, xlsx or both.")
    check_documents(html, xlsx, [Path(result._terms.where)])
    content = content_of(result)
    if html is not None:
        write_text(page_of(content), html)
    if xlsx is not None:
        with atomic(xlsx) as temporary:
            temporary.write_bytes(workbook_of(content))
