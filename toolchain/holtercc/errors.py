"""What a user is told when C cannot be built."""


class CompileError(Exception):
    """There is no C compiler, or it failed."""
