"""Warnings about a file, which are issued and also kept for the results that rest on it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from qmanova import errors

_KEPT: ContextVar[list[str]] = ContextVar("kept")


@contextmanager
def kept_warnings() -> Iterator[list[str]]:
    """The list of the warnings issued in the block, by this thread alone."""
    texts: list[str] = []
    token = _KEPT.set(texts)
    try:
        yield texts
    finally:
        _KEPT.reset(token)


def warn(message: str) -> None:
    _KEPT.get([]).append(message)
    errors.warn(message)
