"""Hold warnings back, and show one that a lesson provokes on purpose."""

import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from semlib.errors import SemError, SemWarning


@contextmanager
def collected() -> Iterator[list[str]]:
    """Hold back SemWarnings, and list their messages once the block ends. Other warnings pass through."""
    messages: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SemWarning)
            yield messages
    finally:
        for each in caught:
            if issubclass(each.category, SemWarning):
                messages.append(str(each.message))
            else:
                warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


@contextmanager
def expect_warning() -> Iterator[None]:
    """Print each SemWarning of the block once, as ordinary output with no file name.

    It is an error if the block raises none. Warnings of other kinds pass through.

    >>> with expect_warning():
    ...     warnings.warn("The variance of x1 is negative.", SemWarning)
    SemWarning: The variance of x1 is negative.
    """
    try:
        with collected() as messages:
            yield
    finally:
        for message in dict.fromkeys(messages):
            print(textwrap.fill(f"SemWarning: {message}", 80, subsequent_indent="    "))
    if not messages:
        raise SemError("A SemWarning was expected, but the block raised none.")
