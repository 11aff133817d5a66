"""Rebuild models/panasonic-18650pf-circuit.toml from Kollmeyer's pulse tests at 25 and 10 °C.

python scripts/panasonic_circuit.py [REAL_DATA]      (or set BAYESAGE_REAL_DATA)
"""

import os
import sys
from dataclasses import replace
from pathlib import Path

import bayesage

folder = Path(sys.argv[1] if len(sys.argv) > 1 else os.environ["BAYESAGE_REAL_DATA"]) / "circuit"
fitted = bayesage.fit_circuit(
    [folder / "hppc_25c.csv", folder / "hppc_10c.csv"], capacity_ah=2.9, discharge_negative=True
)
print(fitted, *fitted.notes, *fitted.warnings, sep="\n")
replace(
    fitted,
    cell="Panasonic NCR18650PF",
    source="Fitted to pulse tests of Kollmeyer 2018, doi:10.17632/wykht8y7tg.1 (CC BY 4.0); circuit after Baig 2023",
    caveats=("The Panasonic circuit is that of one cell, from discharge pulses of 10 s; charging was not tested.",),
).save(Path(__file__).resolve().parents[1] / "models" / "panasonic-18650pf-circuit.toml")
