"""Results go to stdout; notes and warnings to stderr."""

import json
import sys
from collections.abc import Iterable, Mapping
from typing import Any


def tell(notes: Iterable[str] = (), warnings: Iterable[str] = ()) -> None:
    for label, lines in (("note", notes), ("warning", warnings)):
        for line in dict.fromkeys(lines):
            print(f"{label}: {line}", file=sys.stderr)


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def print_table(frame: Any) -> None:
    print(frame.to_string(float_format=lambda value: f"{value:.4g}", index_names=False, na_rep=""))
