"""The link function (asinh), under which a deviation adds to a small loss and multiplies a large one.

    asinh(loss / warp) = asinh(base / warp) + deviation / sqrt(typical² + warp²)

A deviation adds to a loss well under ``warp`` and multiplies one well over it. ``typical`` is the usual loss at that
age, so in both cases the deviation is in units of SOH.
"""

from typing import Any, NamedTuple

from bayesage.laws.exposure import array_module

# Far beyond any loss that a cell can have, and far short of overflow.
_LARGEST = 20.0


class Link(NamedTuple):
    typical: Any
    warp: Any

    def moved(self, base: Any, deviation: Any) -> Any:
        xp = array_module(base, deviation)
        warped = xp.arcsinh(base / self.warp) + deviation / xp.sqrt(self.typical**2 + self.warp**2)
        return self.warp * xp.sinh(xp.clip(warped, -_LARGEST, _LARGEST))

    def deviation(self, base: Any, loss: Any) -> Any:
        """The inverse of `moved`."""
        xp = array_module(base, loss)
        return xp.sqrt(self.typical**2 + self.warp**2) * (xp.arcsinh(loss / self.warp) - xp.arcsinh(base / self.warp))

    def slope(self, loss: Any) -> Any:
        """The derivative of `deviation` by the loss."""
        return ((self.typical**2 + self.warp**2) / (loss**2 + self.warp**2)) ** 0.5
