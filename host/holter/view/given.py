"""Checks of what a request holds. The page never fails one."""

import re
from collections.abc import Collection
from typing import Any

from holter.errors import HolterError

_LARGEST = 1 << 53


class Bad(HolterError):
    """A request that makes no sense."""


def mapping(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise Bad("a JSON object was expected")
    return value


def whole(value: Any, least: int = 0, most: int = _LARGEST) -> int:
    if type(value) is not int or not least <= value <= most:
        raise Bad(f"a whole number from {least} to {most} was expected")
    return value


def wholes(value: Any, most: int = _LARGEST, count: int | None = None) -> list[int]:
    if not isinstance(value, list) or count not in (None, len(value)):
        raise Bad(f"a list of {count or 'whole'} numbers was expected")
    return [whole(each, 0, most) for each in value]


def span(text: str) -> tuple[int, int] | None:
    """From "200,800", or from nothing."""
    if not (found := re.fullmatch(r"(?:(\d{1,6}),(\d{1,6}))?", text)) or (text and int(found[1]) >= int(found[2])):
        raise Bad("a range such as 200,800 was expected")
    return (int(found[1]), int(found[2])) if text else None


def one_of(value: Any, choices: Collection[str]) -> str:
    if value not in list(choices):
        raise Bad(f"one of {', '.join(choices)} was expected")
    return value
