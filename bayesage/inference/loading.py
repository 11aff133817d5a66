"""A fit, a card's name or a card's path, opened as a model."""

from os import PathLike
from pathlib import Path

from bayesage.errors import InputError
from bayesage.forecast.model import Model
from bayesage.formats.card import card
from bayesage.formats.catalogue import bundled_cards
from bayesage.inference.lender import Lender

PriorFrom = Model | Lender | str | PathLike[str]

_HDF5 = b"\x89HDF"


def is_fit(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) == _HDF5 or path.suffix.lower() == ".nc"
    except (OSError, ValueError):
        return path.suffix.lower() == ".nc"


def load(name_or_path: str | PathLike[str], /, **coefficients: float) -> Model:
    """Open a saved fit or a card. Nothing in the file is run as code.

    Args:
        name_or_path: The file of a fit or of a card, or a card's name.
        coefficients: Values for a paper's card, as for `card`.

    Returns:
        The `Fit` or the `Card`.

    Example:
        ``load("fit.nc").forecast(years=10)``
    """
    if (isinstance(name_or_path, str) and name_or_path in bundled_cards()) or not is_fit(Path(name_or_path)):
        return card(name_or_path, **coefficients)
    if coefficients:
        raise InputError(f"{name_or_path} is a fit, whose coefficients cannot be set one by one. Drop --set.")
    from bayesage.inference.fit import Fit
    from bayesage.inference.storing import read_fit

    return Fit(**read_fit(Path(name_or_path)))


def opened(source: PriorFrom | None) -> Model | Lender | None:
    return source if source is None or isinstance(source, Model | Lender) else load(source)
