"""Results go to stdout; notes and warnings to stderr."""

import json
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from bayesage.cli.flags import Command, Flag, option, with_flags
from bayesage.cli.help import Panel
from bayesage.errors import InputError
from bayesage.remarks import OfReading, concern_of, remark_lines
from bayesage.terminal import counted, table_text

_PICTURE = "PNG|SVG|PDF"

CsvOrStdout = Annotated[Path | None, option("CSV", "Write the rows here, not to stdout.", Panel.OUTPUT)]
Plot = Annotated[Path | None, option(_PICTURE, "Draw the result.", Panel.OUTPUT)]


_MOST_WARNINGS = 3

NOTES = Flag(bool, None, "Show every warning, and the routine notes too.", default=False, name="--notes")
Notes = Annotated[bool, NOTES.option(Panel.OUTPUT)]


def tell(notes: Iterable[str] = (), warnings: Iterable[str] = ()) -> None:
    """Call it after the answer is printed."""
    sys.stdout.flush()
    for line in dict.fromkeys(remark_lines(notes, warnings)):
        print(line, file=sys.stderr)


def tell_briefly(notes: Iterable[str], warnings: Iterable[str], model: Any, *, everything: bool) -> None:
    """The three worst warnings, and the notes that are not routine for the ``model``. The others are counted."""
    notes, warnings = list(dict.fromkeys(notes)), sorted(dict.fromkeys(warnings), key=concern_of)
    if everything:
        return tell(notes, warnings)
    routine = _routine_notes(model)
    shown = [note for note in notes if note not in routine]
    hidden = {"more warning": len(warnings[_MOST_WARNINGS:]), "routine note": len(notes) - len(shown)}
    if more := " and ".join(counted(count, kind) for kind, count in hidden.items() if count):
        shown.append(f"--notes shows {more}.")
    tell(shown, warnings[:_MOST_WARNINGS])


def _routine_notes(model: Any) -> list[str]:
    """Those on how the model was made. A card's first note says what it rests on, which bears on every answer."""
    notes = [note for note in getattr(model, "notes", ()) if not isinstance(note, OfReading)]
    return notes[1:] if hasattr(model, "caveats") else notes


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def print_table(frame: Any) -> None:
    print(table_text(frame, float_format=lambda value: f"{value:.4g}", index_names=False, na_rep=""))


@dataclass(frozen=True)
class Outputs:
    """Where a result goes: ``--out``, ``--plot``, ``--json`` and ``--notes``."""

    out: Path | None = None
    plot: Path | None = None
    json: bool = False
    notes: bool = False

    def check(self, *inputs: Any) -> None:
        """Refuse a file that cannot be written, or would replace one of ``inputs``. Call it before long work."""
        from bayesage.files import check_output
        from bayesage.plots.saving import check_picture

        if self.out:
            check_output(self.out, inputs)
        if self.plot:
            check_picture(self.plot, [*inputs, self.out])
        if self.out and self.plot and self.out.resolve() == self.plot.resolve():
            raise InputError(f"--out and --plot are both {self.out}; give each its own file.")

    def write(self, frame: Any) -> None:
        from bayesage.files import write_csv

        if self.out:
            write_csv(frame, self.out)

    def draw(self, result: Any) -> None:
        from bayesage.plots.saving import save_picture

        if self.plot:
            tell(warnings=save_picture(result.plot(), self.plot))

    def show(self, result: Any, model: Any = None) -> None:
        """Write the files that were asked for, print the summary, then the warnings and the notes."""
        if self.out:
            self.write(result.to_frame())
        self.draw(result)
        if self.json:
            print_json(result.to_dict())
        else:
            print(result.summary())
        tell_briefly(result.notes, result.warnings, model, everything=self.notes)


def takes_outputs(
    out: str = "Write the result's table.", plot: str = "Draw the result.", *, json: bool = True, notes: bool = True
) -> Callable[[Command], Command]:
    """Give a command ``--out`` and ``--plot`` with this help, and ``--json``. It receives them in ``outputs``."""
    flags = {"out": Flag(Path, "CSV", out), "plot": Flag(Path, _PICTURE, plot)}
    if json:
        flags["json"] = Flag(bool, None, "Print the summary as JSON.", default=False)
    if json and notes:
        flags["notes"] = NOTES
    return lambda command: with_flags(command, "outputs", Panel.OUTPUT, flags, Outputs)
