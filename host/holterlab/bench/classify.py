"""How well the firmware labels the beats that it finds, by EC57."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from holter.base.progress import Progress
from holter.cli import common
from holter.cli.score import FIGURES, describe, percentages
from holter.formats.source import Source
from holter.score import DS1, DS2, SVDB, SVDB_HELD_OUT, Score, gross, read_reference
from holter.score.dumps import score_dump
from holterlab.running import parallel, records, replayed

MOSTLY_S = "232"  # holds three quarters of DS2's S beats

_TEST_SETS = {"DS2": DS2, "svdb, held out": SVDB_HELD_OUT}
_SETS = {**_TEST_SETS, "DS1, trained on": DS1, "svdb, trained on": SVDB}


@dataclass(frozen=True)
class Group:
    """The scores of a set of records, by name."""

    title: str
    scores: dict[str, Score]

    @property
    def gross(self) -> Score:
        return gross(self.scores.values())

    @property
    def without_232(self) -> Score | None:
        others = [score for name, score in self.scores.items() if name != MOSTLY_S]
        return gross(others) if 0 < len(others) < len(self.scores) else None

    def as_dict(self) -> dict[str, Any]:
        without = self.without_232
        return {
            "gross": self.gross.as_dict(),
            "gross_without_232": without and without.as_dict(),
            "records": {name: score.as_dict() for name, score in self.scores.items()},
        }


def grouped(scores: dict[str, Score], sets: Mapping[str, Sequence[str]], suffix: str = "") -> list[Group]:
    """Put each record in the first of `sets` that names it, so that no gross figure mixes training and test."""
    groups: dict[str, dict[str, Score]] = {title: {} for title in (*sets, "other records")}
    for name, score in scores.items():
        groups[next((title for title in sets if name in sets[title]), "other records")][name] = score
    return [Group(title + suffix, members) for title, members in groups.items() if members]


def choose(data: Path, only: str | None) -> list[Path]:
    """The records named, or else those of the test sets, or else all. `data` holds records, or mitdb and svdb."""
    folders = [data / name for name in ("mitdb", "svdb") if any((data / name).glob("*.hea"))]
    found = {path.name: path for folder in folders or [data] for path in records(folder)}
    if only:
        names = [name.strip() for name in only.split(",")]
        return [found.get(name) or records(data, [name])[0] for name in names]
    tests = [found[name] for names in _TEST_SETS.values() for name in names if name in found]
    annotated = [path for path in found.values() if Path(f"{path}.atr").is_file()]
    return tests or annotated or list(found.values())


def _score(options: dict[str, Any], record: Path) -> list[Score]:
    """Score the labels in the dump and, if it is lossy, those that the firmware gives to its decoded signal."""
    reference = read_reference(record)
    with replayed(record, **options) as (_, dump):
        scores = [score_dump(reference, dump).score]
        if options["codec"] != "lossless":
            decoded = Source.from_array(dump.counts(), dump.fs, dump.leads)
            with replayed(decoded, detector=options["detector"]) as (_, again):
                scores.append(score_dump(reference, again).score)
    return scores


def run(paths: Sequence[Path], options: dict[str, Any], progress: Progress | None = None) -> list[Group]:
    """Replay each record with `options`, which are those of `holter.replay` and include `codec` and `detector`."""
    results = parallel(partial(_score, options), paths, progress)
    stored = {path.name: scores[0] for path, scores in zip(paths, results, strict=True)}
    again = {path.name: scores[1] for path, scores in zip(paths, results, strict=True) if len(scores) > 1}
    return grouped(stored, _SETS) + grouped(again, _SETS, ", labelled again after decoding")


def bench_classify(
    data_dir: common.DataDir,
    records: common.Records = None,
    leads: common.Leads = None,
    detector: common.Detector = "default",
    codec: common.Codec = "lossless",
    error: common.Error = None,
    prd: common.Prd = None,
    as_json: common.Json = False,
) -> None:
    """Score the firmware's labels on DS2 and on the svdb records left out of training.

    With a lossy --codec, the decoded signal is also labelled anew.
    """
    options = {"leads": leads, "detector": detector, "codec": codec, "error": error, "prd": prd}
    paths = choose(data_dir, records)
    with common.progress_bar("labelling") as progress:
        groups = run(paths, options, progress)
    emit_groups(as_json, groups)


def emit_groups(as_json: bool, groups: list[Group]) -> None:
    """Print the scores of sets of records."""
    data = {"sets": {group.title: group.as_dict() for group in groups}}
    common.emit(as_json, data, "\n\n".join(map(describe_group, groups)))


def describe_group(group: Group) -> str:
    """Return a table of the records' figures, and the gross ones."""
    scores = {**group.scores, "gross": group.gross, "without 232": group.without_232}
    rows = []
    for name, each in scores.items():
        if each:
            parts = (each.detection, each.of("V"), each.of("S"))
            rows.append((name, *(cell for part in parts for cell in (part.found + part.missed, *percentages(part)))))
    header = ("record", *(cell for kind in ("beats", "V", "S") for cell in (kind, *FIGURES)))
    return f"{group.title}\n\n{common.table(header, rows)}\n\n{describe(group.gross)}"
