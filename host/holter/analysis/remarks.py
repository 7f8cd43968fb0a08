"""What a person has said of a recording, as a reading carries it to the report."""

from collections.abc import Iterable
from typing import NamedTuple

DETAILS = {
    "patient": "Name",
    "born": "Born",
    "sex": "Sex",
    "id": "ID",
    "indication": "Indication",
    "medication": "Medication",
    "referrer": "Referred by",
    "reader": "Read by",
}
"""The kinds of remark that say who was recorded and why, each with its heading. All are optional, and free text."""

BOUNDS = ("P onset", "P end", "QRS onset", "QRS end", "T end")


class Remark(NamedTuple):
    """What a person has said of samples `first` to `last`. What concerns the whole recording lies at sample 0.

    | `kind` | `text` | |
    |---|---|---|
    | "note", "diary", "strip", "conclusion", or one of DETAILS | their words | |
    | "signed" | who signed, and when | only while the reading is the one that they signed |
    | "confirmed", "rejected", "omitted" | the kind of a finding, or of a strip | `lead` for ST |
    | "caliper" | what was measured, such as "QT" | `lead`; `value` is the height in mV, if that was measured |
    | "bound" | one of BOUNDS, of the average beat | `value` is where it belongs, in ms from the R peak |
    | "bounds" | the same | and it moves as far in every other average |
    """

    kind: str
    first: int
    last: int
    text: str
    lead: int | None = None
    value: float | None = None


def details(remarks: Iterable[Remark]) -> dict[str, str]:
    """Return those of DETAILS that were given, in that order, and then "signed" if it is."""
    given = {each.kind: each.text for each in remarks}
    return {kind: given[kind] for kind in (*DETAILS, "signed") if kind in given}
