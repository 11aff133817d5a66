"""Rebuild the generic cards in models/ from data/priors.toml.

python scripts/generic_cards.py
"""

from dataclasses import replace

from bayesage.bundled import MODELS
from bayesage.formats.catalogue import ANY_CHEMISTRY, CHEMISTRIES
from bayesage.formats.priors_file import read_priors
from bayesage.learning.generic import generic_card
from bayesage.priors.cell_kind import MASS_PRODUCED

CAVEAT = (
    "It is of cells in a laboratory, and its band spans all the mass-produced makes that were studied. For packs in "
    "service take ev-pack, home-battery or grid-lfp, or narrow it with `bayesage calibrate`."
)
ALIKE = (
    "Makes differ more than chemistries do, and few makes of each were studied. Do not use the generic cards to "
    "compare chemistries."
)

if __name__ == "__main__":
    for name in (*CHEMISTRIES, ANY_CHEMISTRY):
        learnt = read_priors(None) if name == ANY_CHEMISTRY else read_priors(None).of_chemistry(name)
        learnt = replace(learnt, cell_kind=MASS_PRODUCED)
        kind = "lithium-ion" if name == ANY_CHEMISTRY else name.upper()
        generic_card(learnt, cell=f"Any mass-produced {kind} cell", caveats=(CAVEAT, ALIKE)).save(
            MODELS / f"{name}.toml"
        )
