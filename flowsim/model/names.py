"""What may be a name."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Container

from flowsim.errors import FlowsimError

RESERVED = ("z", "dt", "fs", "pi")
SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
WORD = rf"[^\W\d{SUPERSCRIPTS}π][^\W{SUPERSCRIPTS}π]*"


def check_name(name: object) -> str:
    if not isinstance(name, str) or not re.fullmatch(WORD, name):
        raise FlowsimError(
            f"{name!r} cannot be a name.", "Use letters, digits and _, and start with a letter."
        )
    if unicodedata.normalize("NFC", name) != name:
        raise FlowsimError(f"{name!r} cannot be a name.", "Use Unicode's composed form, NFC.")
    if name in RESERVED:
        raise FlowsimError(f"`{name}` is reserved.", "Choose another name.")
    return name


def unused(name: str, taken: Container[str]) -> str:
    """`name`, or the first of name_2, name_3, ... that is free."""
    stem, count = name, 1
    while name in taken:
        count += 1
        name = f"{stem}_{count}"
    return name


def is_anonymous(name: str) -> bool:
    """`y.1`, `y.2`, ... are the signals inside the equation of `y`."""
    return name.rpartition(".")[2].isdecimal()


def owner(name: str) -> str:
    """The signal in whose equation `name` lies."""
    return name.rpartition(".")[0] if is_anonymous(name) else name
