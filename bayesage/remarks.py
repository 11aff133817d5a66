"""A result's notes and warnings: what each warning is about, and how they are shown."""

from collections.abc import Iterable
from enum import IntEnum, auto
from typing import Any


class Concern(IntEnum):
    """What a warning is about, from the gravest to the mildest."""

    SAMPLER = auto()
    UNSEEN_AGEING = auto()
    IMPOSSIBLE_USE = auto()
    INPUT = auto()
    LEFT_OUT = auto()
    ASSUMED_EFFECT = auto()
    UNTESTED_STRESS = auto()
    UNTESTED_AGE = auto()


class Caution(str):
    """The text of a warning, with its ``concern`` and any ``detail`` that code needs, so that no code reads the text.

    A warning that is a plain string counts as a doubt about the input.
    """

    concern: Concern
    detail: Any

    def __new__(cls, text: str, concern: Concern = Concern.INPUT, detail: Any = None) -> "Caution":
        caution = super().__new__(cls, text)
        caution.concern, caution.detail = concern, detail
        return caution


class OfReading(str):
    """A note on how the user's file was read. It is shown when the file is read, and is routine after that."""


def concern_of(warning: str) -> Concern:
    return warning.concern if isinstance(warning, Caution) else Concern.INPUT


def labelled(label: str, remark: str) -> str:
    """The note or warning after a label such as "Phase 2". An empty label adds nothing."""
    text = f"{label}: {remark}" if label else remark
    return Caution(text, remark.concern, remark.detail) if isinstance(remark, Caution) else text


def remark_lines(notes: Iterable[str], warnings: Iterable[str]) -> list[str]:
    """The warnings, gravest first, and then the notes."""
    return [f"warning: {warning}" for warning in sorted(warnings, key=concern_of)] + [f"note: {note}" for note in notes]


def with_remarks(text: str, notes: Iterable[str], warnings: Iterable[str]) -> str:
    """What a result's ``repr`` shows: ``text``, then a line for each warning and each note."""
    return "\n".join([text, *remark_lines(notes, warnings)])
