"""Statements in; a card out. Stated lives come first, and experience then updates the result."""

from os import PathLike
from pathlib import Path

from bayesage.datasheet.calibration import calibrated_law, narrowed_card
from bayesage.datasheet.narrowing import generic_card
from bayesage.datasheet.statements import Stated, opened, read_statements
from bayesage.errors import InputError
from bayesage.experience.service_card import service_card
from bayesage.experience.statements import is_experience, read_experiences
from bayesage.forecast.model import Model
from bayesage.formats.card import Card
from bayesage.inference.loading import load
from bayesage.limits import checked_seed


def _starting_model(chemistry: str | None, prior_from: Model | str | PathLike[str] | None) -> Model | None:
    if chemistry is not None and prior_from is not None:
        raise InputError(
            "chemistry (--chemistry) and prior_from (--prior-from) each name the model to start from; give one."
        )
    if chemistry is not None:
        return generic_card(chemistry)
    return prior_from if prior_from is None or isinstance(prior_from, Model) else load(prior_from)


def calibrate(
    statements: Stated,
    *,
    chemistry: str | None = None,
    prior_from: Model | str | PathLike[str] | None = None,
    in_service: bool = False,
    seed: int = 0,
) -> Card:
    """Make a card from statements: the lives on a data sheet, or what a fleet has shown.

    Args:
        statements: A TOML file, the same as a dict, or a list of statements. A cycle life is such as ``{"cycles":
            6000, "temperature_c": 25}``, a calendar life ``{"years": 20, "soc_mean": 0.5}``, and experience
            ``{"years": 8, "km_per_year": 14000, "soh": 0.7, "units": 20000, "units_below": 400}``.
        chemistry: Start from the generic card ``"lfp"``, ``"nmc"``, ``"nca"`` or ``"li-ion"``.
        prior_from: Start from this model. With neither option, the lives calibrate a paper's law for a typical cell.
        in_service: Apply the learnt step from laboratory to field. Experience always includes that step.
        seed: The same seed gives the same card.

    Returns:
        A `Card`, whose ``score`` sets each statement beside what the card gives.

    Example:
        ``calibrate([{"cycles": 6000}], chemistry="lfp").save("cell.toml")``
    """
    top, seed, model = opened(statements), checked_seed(seed), _starting_model(chemistry, prior_from)
    tables = dict(enumerate(top.tables("statement", needed=not (in_service and model)), 1))
    lives = read_statements(top, {number: one for number, one in tables.items() if not is_experience(one)})
    folder = Path(statements).parent if isinstance(statements, str | PathLike) else Path()
    experiences = read_experiences(top, {n: one for n, one in tables.items() if is_experience(one)}, folder)
    if lives.each:
        model = from_lives = narrowed_card(lives, model, seed) if model else calibrated_law(lives, seed)
        if not (experiences.each or in_service):
            return from_lives
    if model is None:
        raise InputError(f"{top.where}: experience updates a model. Name one with --prior-from, such as ev-pack.")
    source = top.text("source", "") or f"{getattr(model, 'source', model.name).rstrip('.')}; and stated experience."
    return service_card(model, experiences, cell=lives.cell, source=source, seed=seed)
