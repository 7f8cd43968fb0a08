"""What can be wrong with a firmware."""


class FirmwareError(Exception):
    """The firmware could not be compiled, translated or run."""


class TranslationError(FirmwareError):
    """A kernel holds an instruction that the translator does not accept."""
