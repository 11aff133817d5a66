"""The main job, from a table or from a fit to a report."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from bayesage.bundled import DATA
from bayesage.decisions.common.section import TomlSource
from bayesage.decisions.life_test.claims import REQUIRED_SHARE
from bayesage.decisions.life_test.test import as_fit
from bayesage.decisions.warranty.cost import warranty
from bayesage.decisions.warranty.terms import read_terms
from bayesage.errors import InputError
from bayesage.files import atomic, check_output, write_csv
from bayesage.forecast.knee import Knee
from bayesage.inference import fitting
from bayesage.inference.fit import Fit, record_of, with_command
from bayesage.inference.loading import load, opened
from bayesage.inference.setup import read_for_fit, set_up
from bayesage.reporting.findings import Findings
from bayesage.reporting.question import Question
from bayesage.reporting.result import Report
from bayesage.tables import Checkups, ReadOptions, Source
from bayesage.usage.use import Usage, flag, phases_from
from bayesage.validation import holdout

EXAMPLE = DATA / "simulated-checkups.csv"
OUTPUTS = ("fit.nc", "forecast.csv", "report.html")
_EXAMPLE_USE = {"temperature_c": 25, "soc_mean": 0.5, "dod": 0.8, "c_charge": 0.5, "efc_per_day": 1}
_FIT_OPTIONS = (
    "law",
    "priors",
    "prior_from",
    "chemistry",
    "cell_kind",
    "priors_file",
    "leave_out",
    "exclude",
    "resistance",
    "method",
    "draws",
    "chains",
    "progress",
)

Levels = Mapping[str, str | float | None]


def _files_read(use: Usage | None, question: Question, terms: TomlSource | None) -> list[Any]:
    uses = [*question.phases, *(usage.use for usage in (read_terms(terms).usages if terms is not None else ()))]
    return [use, terms, *(path for one in uses for path in one.files)]


def _studied(
    fit: Fit, question: Question, terms: TomlSource | None, validate: bool, command: str, earlier: Fit | None = None
) -> Report:
    findings = Findings(fit, question, earlier)
    # Whatever cannot be answered is refused here, ahead of the slow parts.
    findings.forecast  # noqa: B018
    priced = None if terms is None else warranty(fit, terms, knee=question.knee, seed=question.seed)
    found = Report(warranty=priced, validation=None, _findings=findings, _command=command)
    try:
        return (
            replace(found, validation=holdout.validate(fit, eol=question.eol, seed=question.seed))
            if validate
            else found
        )
    except InputError as error:
        # A table that is too small to hide any of still has a report.
        return replace(found, _skipped=(f"Validation was not run: {error}",))


def report(
    fit: Fit | str | PathLike[str],
    path: str | PathLike[str] | None = None,
    *,
    use: Usage | None = None,
    years: float | None = None,
    eol: float = 0.8,
    eol_resistance: float | None = None,
    factors: Mapping[str, str | float] | None = None,
    knee: Knee | None = None,
    terms: TomlSource | None = None,
    validate: bool = False,
    required_life: float | None = None,
    required_share: float = REQUIRED_SHARE,
    seed: int = 0,
    _command: str = "",
    **settings: Any,
) -> Report:
    """Forecast from a fit, check it, and write both as one HTML page.

    Args:
        fit: A fit, or its file.
        path: The page to write. Without it, nothing is written.
        use: The use. It and the other keywords are those of `Model.forecast`.
        terms: Also price this warranty, as `warranty` does.
        validate: Also score the fit on held-out check-ups, which takes several more fits.
        required_life: Also say whether the test can stop, as `can_stop` does.
        required_share: The fraction of cells that must reach that life.

    Returns:
        A `Report`, with the forecast, the checks and the verdict.

    Example:
        ``report("fit.nc", "hot.html", temperature_c=35).verdict``
    """
    question = Question(
        phases_from(use, settings), years, eol, eol_resistance, factors or {}, seed, knee, required_life, required_share
    )
    inputs = [fit, *_files_read(use, question, terms)]
    model = load(fit) if isinstance(fit, str | PathLike) else fit
    if not isinstance(model, Fit):
        raise InputError(
            f"{getattr(model, 'name', type(model).__name__)} is not a fit, so it has no check-ups to report on. Give a "
            "file that `bayesage fit` wrote; for a card, use `bayesage forecast`."
        )
    if path is not None:
        check_output(path, [*inputs, record_of(model).source])
    with threadpool_limits(1):
        found = _studied(model, question, terms, validate, _command)
        if path is not None:
            found.save(path)
    return found


def _rehearse(checkups: Checkups, factors: Sequence[str], options: Mapping[str, Any], *questions: Question) -> None:
    """Put the questions to the scope that the fit will have, so that a bad one costs no fit."""
    of_model: dict[str, Any] = {name: options.get(name) for name in ("law", "priors")}
    specification = set_up(checkups, factors=factors, prior_from=options["prior_from"], **of_model).specification
    law, scope = specification.law, specification.layout.design.scope
    for question in questions:
        question.check_against(law, replace(scope, assumed=(*scope.assumed, *specification.assumed)))


def _earlier(path: Path) -> Fit | None:
    """The fit that an earlier run left in the folder, if it can be opened. It is about to be replaced either way."""
    with suppress(InputError):
        return as_fit(path) if path.is_file() else None
    return None


@contextmanager
def _folder(path: Path) -> Iterator[None]:
    """Make the folder, and take it away again if the work fails."""
    try:
        new = [folder for folder in (path, *path.parents) if not folder.exists()]
        path.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be used as a folder ({cause}); give --out another name.") from None
    try:
        yield
    except BaseException:
        with suppress(OSError):
            for folder in new:
                folder.rmdir()
        raise


def analyse(
    data: Source | Checkups,
    out: str | PathLike[str],
    *,
    use: Usage | None = None,
    years: float | None = None,
    eol: float = 0.8,
    eol_resistance: float | None = None,
    factors: Sequence[str] | Levels = (),
    knee: Knee | None = None,
    terms: TomlSource | None = None,
    validate: bool = False,
    required_life: float | None = None,
    required_share: float = REQUIRED_SHARE,
    seed: int = 0,
    reading: ReadOptions | None = None,
    _command: str = "",
    **settings: Any,
) -> Report:
    """Fit check-ups, forecast a use, and write the report. It takes the keywords of `fit` and of `report`.

    Args:
        data: The check-ups, as for `fit`.
        out: The folder for ``fit.nc``, ``forecast.csv`` and ``report.html``. Earlier ones are replaced only once all
            three are ready, and the report says what changed since the earlier fit.
        factors: Further columns that affect ageing, or a dict of each one's value to forecast for.

    Returns:
        A `Report`, with the fit, the forecast and the verdict.

    Example:
        ``analyse("checkups.csv", "results", temperature_c=25, soc_mean=0.5)``
    """
    options = {name: settings.pop(name) for name in _FIT_OPTIONS if name in settings}
    names = [factors] if isinstance(factors, str) else list(factors)
    levels = {name: at for name, at in factors.items() if at is not None} if isinstance(factors, Mapping) else {}
    question = Question(
        phases_from(use, settings), years, eol, eol_resistance, levels, seed, knee, required_life, required_share
    )
    if eol_resistance is not None and not options.get("resistance"):
        raise InputError(f"{flag('eol_resistance')} needs a fit of resistance; add {flag('resistance')}.")
    inputs = [
        data,
        reading and reading.conditions,
        options.get("prior_from"),
        options.get("priors_file"),
        *_files_read(use, question, terms),
    ]
    with _folder(Path(out)), threadpool_limits(1):
        paths = [check_output(Path(out) / name, inputs) for name in OUTPUTS]
        options["prior_from"] = opened(options.get("prior_from"))
        checkups = read_for_fit(data, names, reading)
        insured = [Question((usage.use,)) for usage in read_terms(terms).usages] if terms is not None else []
        if question.states_a_use or levels or insured:
            _rehearse(checkups, names, options, question, *insured)
        fit = fitting.fit(checkups, factors=names, seed=seed, **options)
        fit = with_command(fit, _command)
        found = _studied(fit, question, terms, validate, _command, _earlier(paths[0]))
        with atomic(paths[0]) as saved, atomic(paths[1]) as forecast, atomic(paths[2]) as page:
            fit.save(saved)
            write_csv(found.forecast.to_frame(), forecast)
            found.save(page)
    return found


def demo(out: str | PathLike[str] = "bayesage-demo", *, _command: str = "") -> Report:
    """Run `analyse` on the bundled simulated cells, for one full cycle a day at 25 °C.

    Args:
        out: The folder for the fit, the forecast and the report.

    Returns:
        The `Report`.

    Example:
        ``print(demo("demo-output"))``
    """
    return analyse(EXAMPLE, out, use=_EXAMPLE_USE, _command=_command)
