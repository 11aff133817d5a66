"""What a fit and a card have in common."""

from dataclasses import dataclass

from bayesage.forecast.ensemble import Ensemble


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model:
    """A law with draws of its coefficients.

    ``notes`` say what was assumed. ``warnings`` say why not to trust it, and follow it into every result.
    ``_resistance``, where resistance was fitted, gives paths whose "SOH" is 2 minus the resistance over its initial
    value, so 0.5 is a growth of 50 %; those paths may be negative.
    """

    name: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _ensemble: Ensemble
    _resistance: Ensemble | None = None
