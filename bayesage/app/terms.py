"""What the screens of a warranty and of a grid battery share: a form that stands for a terms file."""

import tomllib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import tomli_w

from bayesage.app.forms import Button, Field, FieldError, Form, Section, Values
from bayesage.app.screen import Answer, Chart, Part, model_download
from bayesage.app.uploads import check_confined
from bayesage.app.workspace import Action, Workspace
from bayesage.decisions.storage.guarantee import StorageGuarantee
from bayesage.decisions.warranty.cost import Warranty
from bayesage.files import write_text
from bayesage.forecast.blind_spots import mark
from bayesage.reporting.documents.content import parts_of, soh_tables
from bayesage.reporting.documents.page import tables_of

Terms = dict[str, Any]

# A quarter of the command's default, so that a moved control is answered in a few seconds.
DRAWS = 1000

SUPPLIER = Section(
    "The supplier's curve",
    [Field("supplier_soh", "SOH at the end of each year", "%", kind="column", hint="Paste a column of a spreadsheet.")],
    folded=True,
)
FURTHER = Section(
    "Further terms, and saved terms",
    [Field("further", "Further terms", "TOML", kind="lines", hint="These win over the form. Example: knee = 0.75")],
    [Button("open", "Open a terms file", files=True)],
    folded=True,
)


def with_further(terms: Terms, values: Values) -> Terms:
    try:
        further = tomllib.loads(values.get("further", ""))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise FieldError(f"The further terms are not valid TOML: {error}.", "further") from None
    return {key: value for key, value in terms.items() if key != "further"} | further


def saved(terms: Terms, file: str) -> str:
    write_text(tomli_w.dumps(terms), file)
    check_confined(file)
    return file


def form_of(terms: Terms, values: Values, sections: Sequence[Section], terms_of: Callable[[Values], Terms]) -> Form:
    """The form with those ``values``. Whatever of the ``terms`` it would not give back goes under further terms."""
    fields = [one for section in sections for one in section.fields]
    form: Form = {}
    for one in fields:
        try:
            form[one.name] = one.written(values.get(one.name))
        except (TypeError, ValueError, OverflowError):
            form[one.name] = []
    shown = terms_of({one.name: one.value(form) for one in fields if form[one.name]})
    return form | {"further": [tomli_w.dumps({key: value for key, value in terms.items() if shown.get(key) != value})]}


def _command(work: Workspace, command: str, file: str) -> list[str]:
    return [command, work.chosen.name, file, "--draws", str(DRAWS)]


def tables(result: Warranty | StorageGuarantee, values: Values) -> list[Part]:
    """The decision's own tables, then SOH against the supplier's curve if the form has one."""
    *_, frames = parts_of(result)
    if "supplier_soh" in values:
        title = "SOH against the supplier's curve"
        frames |= {f"{title}: {use}" if use else title: soh for use, soh in soh_tables(result).items()}
    return [Part(title, table=table) for title, table in tables_of(result, frames).items()]


def answer(
    work: Workspace, command: str, result: Warranty | StorageGuarantee, lead: str, chart: Chart, below: Sequence[Part]
) -> Answer:
    _, headline, *_ = parts_of(result)
    documents = [Button("html", "Document to sign (HTML)", primary=True), Button("xlsx", "Workbook")]
    return Answer(
        headline + mark(result.warnings),
        lead,
        parts=[Part(chart=chart), Part(facts=result._lines()), *below],
        warnings=result.warnings,
        notes=result.notes,
        downloads=[*documents, Button("terms", "Terms file"), *model_download(work)],
        commands=work.chosen.commands(_command(work, command, f"{command}.toml")),
        simulated=work.chosen.simulated,
    )


def actions(command: str, save: Callable[[Workspace], str]) -> Mapping[str, Action]:
    def document(kind: str) -> Action:
        return lambda work: work.make_file(
            "Writing the document", [*_command(work, command, save(work)), f"--{kind}"], f"{command}.{kind}"
        )

    return {"html": document("html"), "xlsx": document("xlsx"), "terms": lambda work: f"files/{save(work)}"}
