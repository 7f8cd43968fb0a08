"""A person's edits of the second reading. They are kept by time, beside the dump. See docs/reference/view.md."""

from holter.analysis.edits.correct import corrected
from holter.analysis.edits.file import Edits, EditsFile, path_beside
from holter.analysis.edits.steps import Step

__all__ = ["Edits", "EditsFile", "Step", "corrected", "path_beside"]
