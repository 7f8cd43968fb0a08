"""The databases of short strips with a diagnosis each: Chapman-Shaoxing, PTB-XL, CPSC 2018 and the Challenge 2017.

A folder is read as its publisher gives it, or as a selection with a `labels.csv` of `record,patient,labels`.
"""

import csv
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping
from itertools import dropwhile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from holter.errors import HolterError
from holter.formats.text.lines import detect_encoding
from holterlab import datasets

DATABASES = ("chapman", "ptbxl", "cpsc2018", "cinc2017")
LEADS = ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6")  # the other four of the twelve are sums of the first two

# Each of our words, and the publishers' codes for it: SNOMED CT, as in the headers of the Challenge 2021, and the
# statements of PTB-XL. Chapman's own abbreviations are not read, since its `AF` is flutter.
_WORDS = {
    "sinus": "426783006 426177001 427084000 SR SBRAD STACH",
    "sinus-arrhythmia": "427393009 SARRH",
    "AF": "164889003 AFIB",
    "flutter": "164890007 AFLT",
    "SVT": "426761007 SVTAC PSVT",
    "block1": "270492004",
    "block": "1AVB 2AVB 3AVB",
    "LBBB": "164909002 733534002 CLBBB",
    "RBBB": "59118001 713427006 CRBBB",
    "S": "284470004 63593006 PAC",
    "V": "427172004 17338001 164884008 PVC",
    "paced": "10370003 PACE",
}
_CODES = {code: word for word, codes in _WORDS.items() for code in codes.split()}
_CPSC = dict(zip("1234567", ("sinus", "AF", "block1", "LBBB", "RBBB", "S", "V"), strict=True))
_CINC = {"N": "sinus", "A": "AF", "O": "other", "~": "noise"}
_CPSC_FS = 500


class Strip(NamedTuple):
    path: Path  # without an ending
    patient: str
    labels: frozenset[str]

    def read(self) -> tuple[NDArray[np.float64], float]:
        """Return its millivolts [sample, lead], which are LEADS if it has them all, and its rate."""
        import wfdb
        from scipy.io import loadmat

        try:
            if not Path(f"{self.path}.hea").is_file():  # CPSC's own form, a MATLAB structure of twelve leads
                twelve = loadmat(f"{self.path}.mat", simplify_cells=True)["ECG"]["data"]
                return twelve[[0, 1, *range(6, 12)]].T.astype(np.float64), _CPSC_FS
            record = wfdb.rdrecord(str(self.path.absolute()))
        except Exception as error:  # both libraries report a malformed file with any kind of exception
            raise HolterError(f"cannot read the strip {self.path}: {error}") from error
        names = [name.upper() for name in record.sig_name]
        chosen = [names.index(lead) for lead in LEADS] if set(LEADS) <= set(names) else slice(None)
        return record.p_signal[:, chosen], record.fs


def held_out(patient: str) -> bool:
    """Whether a patient is of the third that the network of the waves is not trained on."""
    return zlib.crc32(patient.encode()) % 3 == 0


def listed(data: Path, database: str) -> list[Strip]:
    """Return the strips of one of DATABASES, whose folder is in `data` or beside it."""
    if database == "cinc2017":
        names, labels = datasets.cinc2017(data)
        return [_strip(path, [label], _CINC) for path, label in zip(names.paths(data), labels, strict=True)]
    folder = data / database if (data / database).is_dir() else data.absolute().parent / database
    if found := sorted(_listed(folder), key=lambda strip: strip.path.name):
        return found
    raise datasets.Absent(
        f"{data / database} has no strips: no labels.csv, ptbxl_database.csv or REFERENCE.csv, and no header with a Dx"
    )


def _listed(folder: Path) -> Iterator[Strip]:
    if (table := folder / "labels.csv").is_file():
        for record, patient, labels in _rows(table, "record", "patient", "labels"):
            yield Strip(folder / record, patient, frozenset(labels.split()))
    elif (table := folder / "ptbxl_database.csv").is_file():
        for record, patient, codes in _rows(table, "filename_lr", "patient_id", "scp_codes"):
            yield _strip(folder / record, re.findall(r"'([^']+)'", codes), _CODES, patient.removesuffix(".0"))
    elif (table := folder / "REFERENCE.csv").is_file():
        paths = {path.stem: path.with_suffix("") for path in folder.rglob("*.mat")}
        for record, *diagnoses in _rows(table, "Recording", "First_label", "Second_label", "Third_label"):
            yield _strip(paths.get(record, folder / record), diagnoses, _CPSC)
    else:
        for header in folder.rglob("[!.]*.hea"):
            if line := re.search(r"^#\s*Dx:(.*)", header.read_text(encoding="latin-1"), re.MULTILINE):
                yield _strip(header.with_suffix(""), re.findall(r"\d+", line[1]), _CODES)


def _strip(path: Path, codes: Iterable[str], words: Mapping[str, str], patient: str = "") -> Strip:
    return Strip(path, patient or path.name, frozenset(words[code] for code in codes if code in words))


def _rows(table: Path, *columns: str) -> list[list[str]]:
    """Return some columns of a table, in whatever encoding and with whatever separator a spreadsheet saved it."""
    content = table.read_bytes()
    lines = content.decode(detect_encoding(content)[0], "replace").splitlines(keepends=True)
    lines = list(dropwhile(lambda line: columns[0].lower() not in line.lower(), lines)) or [""]
    try:
        header, *rows = csv.reader(lines, delimiter=max(",;\t|", key=lines[0].count), skipinitialspace=True)
    except csv.Error as error:
        raise HolterError(f"{table} is no table: {error}") from None
    names = [name.strip().lower() for name in header]
    if absent := [column for column in columns if column.lower() not in names]:
        raise HolterError(f"{table} has no column {', '.join(absent)}")
    places = [names.index(column.lower()) for column in columns]
    cells = ([row[place].strip() if place < len(row) else "" for place in places] for row in rows)
    return [row for row in cells if row[0]]
