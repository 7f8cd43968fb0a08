"""A replay's profile as files and as figures."""

from pathlib import Path
from typing import Any

from holtersim.profile import Profile


def paths(dump: Path) -> list[Path]:
    """Return the files of folded stacks that go beside a dump: of the whole recording, and of its worst step."""
    return [dump.with_suffix(".folded"), dump.with_suffix(".worst.folded")]


def write(profile: Profile, whole: Path, worst: Path) -> None:
    whole.write_text(profile.whole.folded(), encoding="utf-8", newline="\n")
    worst.write_text(profile.worst.folded(), encoding="utf-8", newline="\n")


def as_dict(profile: Profile, dump: Path) -> dict[str, Any]:
    """Return what `holter replay --json` has under `profile`."""
    return {
        "files": [str(path) for path in paths(dump)],
        "functions": [each._asdict() for each in profile.whole.functions()],
        "worst_step": {
            "seconds": profile.worst_seconds,
            "cycles": profile.worst.cycles.total(),
            "functions": [each._asdict() for each in profile.worst.functions()],
        },
    }
