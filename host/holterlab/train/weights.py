"""Writes trained weights as a module for the firmware."""

from collections.abc import Mapping

_BYTES_A_LINE = 28  # at four characters each, within 120 columns


def module_source(docstring: str, tables: Mapping[str, bytes]) -> str:
    """Return the text of a firmware module that holds each table under its name."""
    lines = [f'"""{docstring}"""', ""]
    for name, table in tables.items():
        rows = (table[first : first + _BYTES_A_LINE] for first in range(0, len(table), _BYTES_A_LINE))
        lines += [f"{name} = (", *('    b"' + "".join(f"\\x{byte:02x}" for byte in row) + '"' for row in rows), ")"]
    return "\n".join(lines) + "\n"
