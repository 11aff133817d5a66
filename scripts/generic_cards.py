"""Rebuild the generic cards in models/ from data/priors.toml.

python scripts/generic_cards.py
"""

from bayesage.bundled import MODELS
from bayesage.formats.catalogue import ANY_CHEMISTRY, CHEMISTRIES
from bayesage.formats.priors_file import read_priors
from bayesage.learning.generic import generic_card

CAVEAT = (
    "Published tests are often of small or experimental cells, so a maker's car or storage cell tends to age more "
    "slowly than the median here. Narrow it with `bayesage calibrate --chemistry` or `bayesage fit --prior-from`."
)
ALIKE = (
    "Makes differ more than chemistries do in the studies behind this card, so the generic cards are nearly alike. "
    "Do not use them to compare chemistries."
)

if __name__ == "__main__":
    for name in (*CHEMISTRIES, ANY_CHEMISTRY):
        learnt = read_priors(None) if name == ANY_CHEMISTRY else read_priors(None).of_chemistry(name)
        kind = "lithium-ion" if name == ANY_CHEMISTRY else name.upper()
        generic_card(learnt, cell=f"Any {kind} cell", caveats=(CAVEAT, ALIKE)).save(MODELS / f"{name}.toml")
