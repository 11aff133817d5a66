"""Warns and marks a result when the use has calendar or cycle ageing that the model's tests never measured."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

from bayesage.prepare.scope import AGEING, Scope
from bayesage.remarks import Caution, Concern
from bayesage.usage.pattern import Remarks


@dataclass(frozen=True)
class BlindSpot:
    """A kind of ``ageing`` that the tests never measured.

    The ``treatment`` is ``prior`` if the generic card supplies it, and ``missing`` if the forecast leaves it out.
    """

    ageing: str
    treatment: str
    mark: str
    warning: str


_FROM_OTHERS = "comes from the prior for its chemistry, which was learnt from other makes, so the band is wide."
_SPOTS = (
    BlindSpot(
        "both",
        "prior",
        "generic: no test of this make",
        f"No test of this make stands behind the model. Its ageing {_FROM_OTHERS} To narrow it, give a data sheet to "
        "`bayesage calibrate`, or fit your own tests.",
    ),
    BlindSpot(
        "cycling",
        "prior",
        "cycling from the prior",
        f"The model has no evidence of its own on cycling. Its cycle ageing {_FROM_OTHERS} To narrow it, add cycled "
        "cells or a stated cycle life.",
    ),
    BlindSpot(
        "storage",
        "prior",
        "calendar ageing from the prior",
        f"The model has no evidence of its own on calendar ageing. That loss {_FROM_OTHERS} To narrow it, add stored "
        "cells or a stated calendar life.",
    ),
    BlindSpot(
        "cycling",
        "missing",
        "incomplete: no cycling loss",
        "The model knows only calendar ageing, so it cannot see the wear of this use's cycling; the real loss may be "
        "larger. A fit adds it from other makes if you state a duty (--efc-per-day).",
    ),
    BlindSpot(
        "storage",
        "missing",
        "incomplete: no calendar ageing",
        "The model knows only cycle ageing, so it cannot see calendar ageing; in use that is slower than the tests, "
        "the real loss will be larger. A fit adds it from other makes if you state a duty (--efc-per-day).",
    ),
)


def unseen_clocks(scope: Scope, cycles: bool, remarks: Remarks, *, timed: bool = True, idle: bool = False) -> None:
    """Warn if the use has calendar or cycle ageing that the model's tests never measured.

    ``cycles`` says that the use has cycling, and ``timed`` that it has calendar time. ``idle`` says that it cycles much
    more slowly than any tested cell did.
    """
    found = {("both", "prior")} if scope.unseen == AGEING else set()
    found |= {("storage", "prior")} if idle else set()
    for ageing, occurs, seen in (("cycling", cycles, scope.sees_cycling), ("storage", timed, scope.sees_storage)):
        if occurs and (not seen or scope.unseen == (ageing,)):
            found.add((ageing, "prior" if seen else "missing"))
    spots = [spot for spot in _SPOTS if (spot.ageing, spot.treatment) in found]
    remarks.warnings.extend(Caution(spot.warning, Concern.UNSEEN_AGEING, spot) for spot in spots)


def _among(warnings: Iterable[str]) -> BlindSpot | None:
    details = [warning.detail for warning in warnings if isinstance(warning, Caution)]
    return next((spot for spot in _SPOTS if spot in details), None)


def mark(warnings: Iterable[str]) -> str:
    """The suffix to print after each main figure, such as " [cycling from the prior]", or an empty string."""
    return f" [{spot.mark}]" if (spot := _among(warnings)) else ""


def blind_spot(warnings: Iterable[str]) -> dict[str, Any] | None:
    """The blind spot among these warnings, as a dict for the JSON output; or None."""
    spot = _among(warnings)
    return {key: value for key, value in asdict(spot).items() if key != "warning"} if spot else None
