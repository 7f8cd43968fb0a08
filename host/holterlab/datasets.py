"""The one list of data sets: which of PhysioNet's records are trained and measured on, and how to find them.

A set names its records, so that a model or a figure never depends on what else lies in a folder.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from holter import score
from holter.errors import HolterError

_MOST_NAMED = 8  # absent records in one message


class Absent(HolterError):
    """A database, or some of its records, is not in the folder that was given."""


@dataclass(frozen=True)
class DataSet:
    """Records of one database, whose name is that of its folder."""

    database: str
    names: tuple[str, ...]

    def without(self, names: Collection[str]) -> "DataSet":
        return DataSet(self.database, tuple(name for name in self.names if name not in names))

    def paths(self, data: Path, ending: str = ".hea") -> list[Path]:
        """Return each record's path, without an ending, and refuse if any has no file with that one.

        `data` holds the databases' folders, or is one of them, or holds these records itself.
        """
        places = (data / self.database, data.absolute().parent / self.database)
        here = (data / f"{self.names[0]}{ending}").is_file() and not places[0].is_dir()
        folder = data if here else next((place for place in places if place.is_dir()), places[0])
        if absent := [name for name in self.names if not (folder / f"{name}{ending}").is_file()]:
            more = f" and {len(absent) - _MOST_NAMED} more" if len(absent) > _MOST_NAMED else ""
            named = ", ".join(absent[:_MOST_NAMED]) + more
            raise Absent(f"{folder / absent[0]}{ending}: no such file; of {self.database}, {named} are not there")
        return [folder / name for name in self.names]


def _set(database: str, names: str) -> DataSet:
    return DataSet(database, tuple(names.split()))


# MIT-BIH Arrhythmia, split by de Chazal 2004. Nothing is trained or tuned on DS2.
DS1 = DataSet("mitdb", score.DS1)
DS2 = DataSet("mitdb", score.DS2)
PACED = DataSet("mitdb", score.PACED)
MITDB = DataSet("mitdb", tuple(sorted(DS1.names + DS2.names + PACED.names)))

# MIT-BIH Supraventricular Arrhythmia, and the third of it that the firmware is not trained on.
SVDB = DataSet("svdb", score.SVDB)
SVDB_HELD_OUT = DataSet("svdb", score.SVDB_HELD_OUT)

# Excerpts of the QT Database with labelled beats, of patients in no other set here; and those that it took from
# MIT-BIH Normal Sinus Rhythm, whose signal no classifier of beats is trained on.
QTDB_OTHERS = _set("qtdb", "sel14046 sel14157 sel14172 sel15814 sel17152 sel306 sel307 sel308")
HEALTHY = _set("qtdb", "sel16265 sel16420 sel16483 sel16773 sel16795")

# MIT-BIH Noise Stress Test: bare electrode motion, muscle noise and baseline wander; and two records in the first.
NOISE = _set("nstdb", "em ma bw")
NOISE_STRESS = _set("nstdb", "118e06 118e12 119e06 119e12")

STDB = _set("stdb", "300 301 302 303")  # MIT-BIH ST Change: exercise tests
EDB = _set("edb", "e0103")  # European ST-T: the first hour
QTDB = _set("qtdb", "sele0107 sele0122")  # QT: the two records of Lee and Park's figure 9

# With the bounds of the waves: QT, and Lobachevsky University.
QTDB_MARKED = _set(
    "qtdb",
    "sel102 sel104 sel114 sel116 sel14046 sel14157 sel14172 sel15814 sel16265 sel16420 sel16483 sel16773 sel16795 "
    "sel17152 sel223 sel230 sel301 sel302 sel306 sel307 sel308 sel33 sel37 sel38 sel39 sel40 sel42 sel43 sel44 "
    "sel47 sel48 sel50 sel803 sel808 sel811 sel820 sel821 sel840 sel847 sele0107 sele0122",
)
LUDB = DataSet("ludb", tuple(str(number) for number in range(1, 200) if number % 4))

# Ventricular fibrillation: MIT-BIH Malignant Ventricular Ectopy, and Creighton University.
VFDB = _set("vfdb", "418 420 422 424 427 430 602 607 609 611 614")
CUDB = _set("cudb", "cu01 cu03 cu05 cu07 cu09 cu11 cu13 cu15 cu17 cu19 cu21 cu23 cu25 cu27 cu29 cu31 cu33 cu35")

# Of these only the annotations are used, so ask for `paths(data, ".atr")`: MIT-BIH Atrial Fibrillation, Long-Term AF
# and MIT-BIH Normal Sinus Rhythm.
AFDB = _set(
    "afdb",
    "00735 03665 04015 04043 04048 04126 04746 04908 04936 05091 05121 05261 06426 06453 06995 07162 07859 07879 "
    "07910 08215 08219 08378 08405 08434 08455",
)
LTAFDB = _set(
    "ltafdb",
    "00 03 05 06 07 08 11 12 13 15 16 17 18 19 20 21 22 23 24 25 26 28 30 32 33 34 35 37 38 39 42 43 44 45 47 48 "
    "49 51 53 54 55 56 58 60 62 64 65 68 69 70 71 72 74 75 100 101 102 103 104 105 110 111 112 113 114 115 116 "
    "117 118 119 120 121 122 200 201 202 203 204 205 206 207 208",
)
NSRDB = _set("nsrdb", "16265 16420 16483 16773 16795 17052 18177 18184 19093")
LTAFDB_HOUR = _set("ltafdb-hour", "104")  # the first hour, with its signal


def cinc2017(data: Path) -> tuple[DataSet, list[str]]:
    """Return the strips of the Challenge 2017 that its `REFERENCE.csv` names, and their labels: A, N, O or ~."""
    (reference,) = DataSet("cinc2017", ("REFERENCE",)).paths(data, ".csv")
    rows = [line.split(",") for line in reference.with_suffix(".csv").read_text(encoding="utf-8-sig").split()]
    if not rows or any(len(row) != 2 for row in rows):
        raise HolterError(f"{reference}.csv should have a record's name and its label on each line")
    return DataSet("cinc2017", tuple(name for name, _ in rows)), [label for _, label in rows]


def paths(data: Path, sets: Sequence[DataSet]) -> list[Path]:
    """Return the records of several sets, in order."""
    return [path for each in sets for path in each.paths(data)]
