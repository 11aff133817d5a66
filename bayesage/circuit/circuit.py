"""A fitted or loaded circuit, and what can be asked of it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesage import files
from bayesage.circuit.ageing.forecast import duty_of, forecast_ageing
from bayesage.circuit.identification.likelihood import Design
from bayesage.circuit.model.cell import Cell, curve_names
from bayesage.circuit.model.circuit_file import cell_from, circuit_text
from bayesage.circuit.simulation import Simulation, read_demand, simulate
from bayesage.errors import InputError
from bayesage.forecast.model import Model
from bayesage.forecast.result import Forecast, checked_soh
from bayesage.formats.catalogue import find_card
from bayesage.formats.fields import Fields
from bayesage.limits import check_draws, check_years, checked_seed
from bayesage.tables import ReadOptions, Source
from bayesage.usage.use import checked_number

if TYPE_CHECKING:
    import pymc as pm
    from matplotlib.figure import Figure

_VOLTS = (0.0, 1e4, "give volts")
_BOUNDS = {
    "capacity_ah": (1e-9, 1e9, "give the capacity when new, in Ah"),
    "initial_soc": (0.0, 1.0, "give a fraction, so 0.8 for 80 %"),
    "temperature_c": (-80.0, 150.0, "give degrees Celsius, not kelvin"),
    "c_charge": (0.001, 100.0, "give a C-rate with no sign, so 0.5 for two hours from empty to full"),
    "min_voltage_v": _VOLTS,
    "max_voltage_v": _VOLTS,
}


def checked(name: str, value: Any) -> float:
    return checked_number(name, value, *_BOUNDS[name])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Circuit:
    """Open-circuit voltage, R0 and one or two RC pairs as functions of SOC, with their uncertainty.

    ``cell`` and ``source`` say what was tested. ``warnings`` follow the circuit into its file and every result.
    """

    cell: str
    source: str
    caveats: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _cell: Cell
    _design: Design | None = None

    @property
    def capacity_ah(self) -> float:
        return self._cell.capacity_ah

    @cached_property
    def model(self) -> "pm.Model":
        """The PyMC model of a circuit that was just fitted."""
        if self._design is None:
            raise AttributeError(
                "A circuit file does not hold its pulse test, so it has no PyMC model; use fit_circuit."
            )
        from bayesage.circuit.identification.pymc_model import build_model

        return build_model(self._design, self._cell.knots)

    def to_frame(self) -> pd.DataFrame:
        """Each curve against ``soc`` at the reference temperature: its median, then ``_q05`` and ``_q95``."""
        values = self._cell.curves.values
        half = ndtri(0.95) * np.sqrt(np.mean((values - values[0]) ** 2, axis=0))
        columns = {"soc": self._cell.knots}
        for index, name in enumerate(curve_names(self._cell.pairs)):
            for suffix, side in (("", 0), ("_q05", -1), ("_q95", 1)):
                value = values[0, index] + side * half[index]
                columns[name + suffix] = np.exp(value) if index else value
        return pd.DataFrame(columns)

    def plot(self) -> "Figure":
        """Open-circuit voltage, resistances and time constants against SOC, with 90 % bands."""
        from bayesage.plots.circuit import plot_curves

        return plot_curves(self.to_frame())

    def save(self, path: str | PathLike[str]) -> None:
        """Write a TOML file that `load_circuit` reads."""
        texts = {"cell": self.cell, "source": self.source, "caveats": self.caveats, "warnings": self.warnings}
        files.write_text(circuit_text(self._cell, {key: text for key, text in texts.items() if text}), path)

    def simulate(
        self,
        profile: Source,
        *,
        initial_soc: float,
        discharge_negative: bool = False,
        temperature_c: float | None = None,
        min_voltage_v: float | None = None,
        max_voltage_v: float | None = None,
        reading: ReadOptions | None = None,
    ) -> Simulation:
        """Voltage and SOC of a rested cell under a profile of ``current_a`` or ``power_w``.

        A row's demand holds until the next row. ``temperature_c`` replaces the profile's own. The voltage limits
        replace the circuit's; crossing one gives a warning and marks the rows.
        """
        initial_soc = checked("initial_soc", initial_soc)
        temperature_c = None if temperature_c is None else checked("temperature_c", temperature_c)
        low = self._cell.volts[0] if min_voltage_v is None else checked("min_voltage_v", min_voltage_v)
        high = self._cell.volts[1] if max_voltage_v is None else checked("max_voltage_v", max_voltage_v)
        if low >= high:
            raise InputError(
                f"The voltage limits are {low:g} and {high:g} V; --min-voltage-v must be below --max-voltage-v."
            )
        demand = read_demand(self._cell, profile, reading, initial_soc, discharge_negative, temperature_c)
        result = simulate(self._cell, demand, initial_soc, (low, high))
        return Simulation(result._frame, (*self.caveats, *result.notes), (*self.warnings, *result.warnings))

    def forecast(
        self,
        model: Model,
        profile: Source,
        *,
        initial_soc: float,
        years: float = 10.0,
        eol: float = 0.8,
        discharge_negative: bool = False,
        temperature_c: float | None = None,
        c_charge: float = 0.5,
        factors: Mapping[str, str | float] | None = None,
        draws: int = 1000,
        point: bool = False,
        seed: int = 0,
        reading: ReadOptions | None = None,
    ) -> Forecast:
        """Age the cell by a fit or a card, under one cell's ``power_w`` or ``current_a``, repeated for ``years``.

        Lost capacity feeds back, and so does resistance where ``model`` has it. Every repeat starts at
        ``initial_soc``; one that ends elsewhere is brought back at ``c_charge``.
        """
        if not isinstance(model, Model):
            raise InputError(f"model is {model!r:.60}; give a fit or a card, as from bayesage.load.")
        initial_soc, c_charge = checked("initial_soc", initial_soc), checked("c_charge", c_charge)
        temperature_c = None if temperature_c is None else checked("temperature_c", temperature_c)
        demand = read_demand(self._cell, profile, reading, initial_soc, discharge_negative, temperature_c)
        notes, warnings = self._cell.temperature_remarks(demand.temperature_c)
        if demand.temperature_c is None and self._cell.tested_c is not None:
            demand = replace(demand, temperature_c=self._cell.reference_c)
        result = forecast_ageing(
            model,
            duty_of(self._cell, demand, initial_soc, c_charge),
            demand.table.source,
            years=check_years(years),
            eol=checked_soh(eol),
            draws=None if point else check_draws(draws),
            seed=checked_seed(seed),
            factors=factors,
        )
        notes = [*self.caveats, *demand.table.notes, *notes, *result.notes]
        warnings = [*self.warnings, *demand.table.warnings, *warnings, *result.warnings]
        return replace(result, notes=tuple(notes), warnings=tuple(warnings))

    def __repr__(self) -> str:
        cell = self._cell
        tested = (
            ""
            if cell.tested_c is None
            else ", " + " to ".join(dict.fromkeys(f"{t:.3g}" for t in cell.tested_c)) + " °C"
        )
        return (
            f"Circuit({self.cell}{': ' * bool(self.cell)}{cell.capacity_ah:g} Ah, R0 and {cell.pairs} RC "
            f"pair{'s' * (cell.pairs > 1)}, SOC {max(cell.knots[0], 0):.2f} to {min(cell.knots[-1], 1):.2f}{tested})"
        )


def load_circuit(name_or_path: str | PathLike[str], /) -> Circuit:
    """Load an equivalent circuit.

    Args:
        name_or_path: A TOML file, or the name of a bundled circuit.

    Returns:
        The `Circuit`.

    Example:
        ``load_circuit("panasonic-18650pf-circuit").simulate("drive.csv", initial_soc=1)``
    """
    fields = Fields(files.read_toml(find_card(name_or_path)), str(name_or_path))
    cell, caveats = cell_from(fields), fields.texts("caveats")
    return Circuit(
        cell=fields.text("cell", ""),
        source=fields.text("source", ""),
        caveats=caveats,
        notes=caveats,
        warnings=fields.texts("warnings"),
        _cell=cell,
    )
