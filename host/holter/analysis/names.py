"""The rhythms that a reading can name: the one table of them. Each moment of a recording has exactly one."""

from typing import NamedTuple

from holter.errors import HolterError

VF, NOISE, ASYSTOLE, VT, AF, FLUTTER = "VF", "noise", "asystole", "VT", "AF", "flutter"
THIRD_DEGREE, SECOND_DEGREE, SVT, PACED, SINUS = "third-degree block", "second-degree block", "SVT", "paced", "sinus"


class Named(NamedTuple):
    """One rhythm."""

    name: str
    title: str
    note: str  # in a WFDB annotation file
    colour: str


_TABLE = (
    Named(VF, "Ventricular fibrillation or flutter", "(VF", "#6d0a1c"),
    Named(NOISE, "Unreadable", "(NOISE", "#8a8f98"),
    Named(ASYSTOLE, "Asystole", "(ASYS", "#1c1f24"),
    Named(VT, "Ventricular tachycardia", "(VT", "#e0405a"),
    Named(AF, "Atrial fibrillation", "(AFIB", "#7b4fb5"),
    Named(FLUTTER, "Atrial flutter", "(AFL", "#c2559f"),
    Named(THIRD_DEGREE, "Third-degree AV block", "(B3", "#8a4a00"),
    Named(SECOND_DEGREE, "Second-degree AV block", "(BII", "#d08a1d"),
    Named(SVT, "Supraventricular tachycardia", "(SVTA", "#0a7bbd"),
    Named(PACED, "Paced rhythm", "(P", "#12857a"),
    Named(SINUS, "Sinus rhythm", "(N", "#5b8f5b"),
)

RHYTHMS = {each.name: each for each in _TABLE}
"""Where two marks overlap, the earlier here holds: a run of VT interrupts AF. Sinus rhythm is what is left."""

BLOCKS = (THIRD_DEGREE, SECOND_DEGREE)

UNDERLYING = (AF, FLUTTER, *BLOCKS)
"""The rhythms that go on beneath noise, VT or a standstill, and that no label of a beat shows."""

LABEL_OF = {VT: "V", SVT: "S", PACED: "/"}
"""The rhythms that are runs of beats with one label, and so follow a correction of those beats."""


def checked(name: str) -> str:
    """Refuse a name that is no rhythm's."""
    if name not in RHYTHMS:
        raise HolterError(f"there is no rhythm '{name}', only {', '.join(RHYTHMS)}")
    return name
