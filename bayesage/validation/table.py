"""What the results of held-out checks share."""

from dataclasses import dataclass

import pandas as pd

from bayesage.terminal import table_text


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scored:
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _frame: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        return self._frame.copy()

    def __repr__(self) -> str:
        table = table_text(self._frame, index=False, float_format="{:.2f}".format, na_rep="")
        return "\n".join([table, *(f"warning: {warning}" for warning in self.warnings)])
