"""What a user can say to settle an ambiguous file."""

from __future__ import annotations

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from flowsim.algebra.numbers import exact, to_float, whole
from flowsim.errors import FlowsimError, listing, unknown

FILLS = ("linear", "previous", "zero", "skip")
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class Options:
    fs: Any = None
    """The file's rate in Hz, whatever the file says."""
    fill: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    skip: Any = 0
    """Lines to pass over at the start."""
    sheet: str | None = None
    encoding: str | None = None

    @staticmethod
    def of(given: Mapping[str, Any]) -> Options:
        names = [field.name for field in fields(Options)]
        for name in given:
            if name not in names:
                raise unknown("option", name, [*names, "resample"])
        return Options(**given)

    def __post_init__(self) -> None:
        own = vars(self)
        own["skip"] = whole(self.skip, "`skip`")
        own["fs"] = None if self.fs is None else hertz(self.fs, "the file's rate")
        for name, choices in (("fill", FILLS), ("decimal", (".", ","))):
            if own[name] is not None and own[name] not in choices:
                raise FlowsimError(f"`{name}` is {own[name]!r}.", f"It takes {listing(choices)}.")
        if self.delimiter is not None:
            own["delimiter"] = mark = _DELIMITERS.get(str(self.delimiter), str(self.delimiter))
            if len(mark) != 1 or mark.isalnum() or mark in '"\r\n.+-':
                raise FlowsimError(f"{mark!r} cannot be a delimiter.", "Give one sign, or `tab`.")
        try:
            if self.encoding is not None:
                codecs.getincrementaldecoder(self.encoding)
                b" ".decode(self.encoding, "replace")
        except (LookupError, TypeError, ValueError):
            raise FlowsimError(f"there is no text encoding {self.encoding!r}.") from None


def hertz(value: Any, what: str) -> float:
    rate = to_float(exact(value, what))
    if not 1e-300 < rate < 1e300:
        raise FlowsimError(f"{what} is {rate:g}.", "Give it in Hz, above zero.")
    return rate


def option(name: str, value: str) -> str:
    """An option as the command line spells it, and as Python and models do."""
    if name == "fs":
        return f"`--rate {value}` (`fs={value}`)"
    text = name not in ("skip", "resample")
    return f"`--{name} {value}` (`{name}={repr(value) if text else value}`)"
