"""`holter bench compress`: the size, error and cost of every codec, from real dumps."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from holter.base import files
from holter.base.progress import Progress
from holter.cli import common
from holter.dump import codecs
from holter.dump.reached import error_reached
from holter.errors import HolterError
from holter.settings import bounds, check_choice
from holterlab.bench import distortion, flac
from holterlab.bench.papers import bench_papers
from holterlab.bench.tables import Columns, Row, table
from holterlab.running import parallel, replayed
from holterlab.running import records as find

_WORST = ("worst_minute_uv", "worst_sample_uv", "st_worst_uv", "ram_bytes")
_SUMMED = (
    "bytes",
    "flac_bytes",
    "bits",
    "cycles",
    "fallbacks",
    "lost_samples",
    "beats",
    "mistakes_before",
    "mistakes_after",
)


_SWEEP = "10,25,50,100"
_PICTURES = (".png", ".svg", ".pdf")
_RECORD: Columns = {"record": ("record", "")}
_SIZE: Columns = {"ratio": ("ratio", ".2f"), "bits_per_second": ("bit/s", ".0f")}
_COST: Columns = {"cycles": ("cycles", ",.0f"), "cpu_load": ("load", ".2%"), "ram_bytes": ("RAM", ",.0f")}
_LOSSLESS: Columns = {**_SIZE, "flac_ratio": ("FLAC -8", ".2f"), "exact": ("exact", ""), **_COST}
_LOSSY: Columns = {
    **_SIZE,
    "rms_uv": ("RMS µV", ".1f"),
    "worst_minute_uv": ("worst minute", ".2f"),
    "worst_sample_uv": ("worst sample", ".0f"),
    "prd_stored": ("PRD stored", ".2f"),
    "prd": ("PRD", ".2f"),
    "prd_normalised": ("PRDN", ".2f"),
    "fallbacks": ("fallbacks", ",.0f"),
    **_COST,
}
_DIAGNOSIS: Columns = {
    "beats": ("beats", ",.0f"),
    "mistakes_before": ("missed or false", ",.0f"),
    "mistakes_after": ("decoded", ",.0f"),
    "labels_before": ("labels right %", ".2f"),
    "labels_after": ("decoded", ".2f"),
    "st_rms_uv": ("ST change µV", ".1f"),
    "st_worst_uv": ("worst", ".0f"),
    "normal_uv": ("µV on N", ".1f"),
    "ectopic_uv": ("on ectopics", ".1f"),
}


@dataclass(frozen=True)
class Trial:
    """One replay. A lossless one has no `error`."""

    record: Path
    codec: str
    error: float | None  # µV
    leads: str | None
    stop: str | None
    diagnosed: bool


def trials(
    records: Sequence[Path],
    names: Sequence[str] | None,
    errors: Sequence[float],
    leads: str | None = None,
    stop: str | None = None,
    diagnosed: bool = True,
) -> list[Trial]:
    """List the replays for some codecs, or all. Without `leads`, lossless takes every lead and the others the first."""
    listed = []
    for codec in names or codecs.MODULES:
        check_choice("--codec", codec, codecs.MODULES)
        if codec == "lossless":
            listed += [Trial(record, codec, None, leads, stop, False) for record in records]
        else:
            listed += [
                Trial(record, codec, error, leads or "0", stop, diagnosed) for error in errors for record in records
            ]
    return listed


def run(listed: Sequence[Trial], progress: Progress | None = None) -> list[Row]:
    """Return, for each codec and bound, its `records` and their `summary`."""
    results: dict[tuple[str, float | None], list[Row]] = {}
    for trial, row in zip(listed, parallel(measure, listed, progress), strict=True):
        results.setdefault((trial.codec, trial.error), []).append(row)
    return [
        {"codec": codec, "error_uv": error, "summary": summarise(rows), "records": rows}
        for (codec, error), rows in results.items()
    ]


def measure(trial: Trial) -> Row:
    """Replay a record, decode the dump, and compare."""
    options = {"codec": trial.codec, "error": trial.error, "leads": trial.leads, "stop": trial.stop}
    with replayed(trial.record, **options) as (result, recording):
        original = result.source.counts()
        row: Row = {
            "record": trial.record.name,
            "leads": result.leads,
            "bits": result.samples * sum(lead.bits for lead in recording.leads),
            "bytes": result.bytes,
            "ratio": result.ratio,
            "bits_per_second": 8 * result.bytes / result.seconds if result.samples else None,
            "cycles": result.cycles,
            "cpu_load": result.cpu_load,
            "ram_bytes": result.ram_bytes,
            "lost_samples": result.run.lost,
        }
        if trial.error is None:
            flac = flac_bytes(original, recording.fs)
            row |= {"flac_bytes": flac, "flac_ratio": flac and row["bits"] / (8 * flac)}
            return row | {"exact": bool(np.array_equal(recording.counts(), original))}
        row |= asdict(distortion.measure(original, recording))
        row["fallbacks"] = sum(lead.fallbacks for lead in error_reached(recording))
        if trial.diagnosed:
            row |= asdict(distortion.diagnose(trial.record, original, recording))
        return row


def summarise(rows: Sequence[Row]) -> Row:
    """Return the sum of each count, the worst of each worst case, and the mean of everything else."""
    summary: Row = {}
    for key in rows[0].keys() - {"record", "exact"}:
        values = [row[key] for row in rows if row[key] is not None]
        combine: Any = sum if key in _SUMMED else max if key in _WORST else np.mean
        summary[key] = combine(values) if values else None
    summary["worst_cpu_load"] = max(row["cpu_load"] for row in rows)
    summary["gross_ratio"] = summary["bits"] / (8 * summary["bytes"])
    if "exact" in rows[0]:
        summary["exact"] = all(row["exact"] for row in rows)
        complete = all(row["flac_bytes"] for row in rows)
        summary["flac_gross_ratio"] = summary["bits"] / (8 * summary["flac_bytes"]) if complete else None
    return dict(sorted(summary.items()))


def flac_bytes(counts: distortion.Counts, fs: float) -> int | None:
    packed = flac.encode(counts, fs)
    return len(packed) if packed else None


def plot(results: Sequence[Row], path: Path) -> None:
    """Draw ratio against error: a line through each lossy codec's means, and a dot for each record."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.subplots()
    for codec in dict.fromkeys(result["codec"] for result in results):
        own = [result for result in results if result["codec"] == codec]
        if codec == "lossless":
            axes.axhline(own[0]["summary"]["ratio"], color="0.4", linestyle="--", linewidth=1, label=codec)
            continue
        means = sorted((result["summary"]["rms_uv"], result["summary"]["ratio"]) for result in own)
        (line,) = axes.plot(*zip(*means, strict=True), marker="o", label=codec)
        errors, ratios = ([row[key] for result in own for row in result["records"]] for key in ("rms_uv", "ratio"))
        axes.scatter(errors, ratios, s=5, color=line.get_color(), alpha=0.3, linewidths=0)
    axes.set(xscale="log", yscale="log", xlabel="RMS error, µV", ylabel="ratio, every byte counted")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)


def bench_compress(
    data_dir: common.DataDir,
    codec: Annotated[str | None, typer.Option(metavar="NAME,NAME", help="Only these codecs.")] = None,
    error: Annotated[
        str | None, typer.Option(metavar="UV,UV", help=f"The lossy codecs' bounds: 25, or {_SWEEP} with --plot.")
    ] = None,
    records: common.Records = None,
    leads: Annotated[
        str | None, typer.Option(metavar="0,1", help="By default, all for lossless and the first for the others.")
    ] = None,
    stop: common.To = None,
    diagnosis: Annotated[bool, typer.Option(help="Analyse each decoded signal again.")] = True,
    picture: Annotated[Path | None, typer.Option("--plot", metavar="X.png", help="Draw ratio against error.")] = None,
    papers: Annotated[bool, typer.Option("--papers", help="Give the three papers' tables instead.")] = False,
    force: common.Force = False,
    as_json: common.Json = False,
) -> None:
    """Measure every codec on every record: size, error, cycles, RAM, and the effect on beats and ST."""
    if papers:
        for flag, value in (("--codec", codec), ("--error", error), ("--leads", leads), ("--plot", picture)):
            if value is not None:
                raise HolterError(f"{flag} contradicts --papers, which runs each method as its paper does")
        bench_papers(data_dir, records, stop, as_json)
        return
    if picture:
        if picture.suffix.lower() not in _PICTURES:
            raise HolterError(f"--plot {picture} does not end in {', '.join(_PICTURES)}")
        files.refuse_overwrite([picture], force)
    errors = _errors(error or (_SWEEP if picture else str(bounds.DEFAULT_ERROR_UV)))
    names = list(dict.fromkeys(name.strip() for name in codec.split(","))) if codec else None
    listed = trials(find(data_dir, records), names, errors, leads, stop, diagnosis)
    with common.progress_bar(f"replaying {len(listed)} dumps") as progress:
        results = run(listed, progress)
    if picture:
        with files.created(picture, force) as draft:
            plot(results, draft)
    common.emit(as_json, {"codecs": results}, "\n\n".join(map(_describe, results)))


def _errors(text: str) -> list[float]:
    try:
        return list(dict.fromkeys(float(part) for part in text.split(",")))
    except ValueError:
        raise HolterError(f"--error {text} is not a list of microvolts, such as {_SWEEP}") from None


def _describe(result: Row) -> str:
    summary = result["summary"]
    rows = [*result["records"], {**summary, "record": "all"}]
    totals = f"mean ratio {summary['ratio']:.2f}, {summary['gross_ratio']:.3f} over all bytes"
    if result["error_uv"] is None:
        flac = summary["flac_gross_ratio"]
        lines = ["lossless", table(rows, _RECORD | _LOSSLESS), totals + (f"; FLAC -8 {flac:.3f}" if flac else "")]
    else:
        title = f"{result['codec']} --error {result['error_uv']:g}"
        lines = [title, table(rows, _RECORD | _LOSSY), f"{totals}; highest load {summary['worst_cpu_load']:.2%}"]
        if "beats" in summary:
            lines += [
                "",
                f"{title}: the firmware's analysis before coding, and decoded",
                table(rows, _RECORD | _DIAGNOSIS),
            ]
    if summary["lost_samples"]:
        lines.append(f"the firmware could not keep up, and lost {summary['lost_samples']:,} samples")
    return "\n".join(lines)
