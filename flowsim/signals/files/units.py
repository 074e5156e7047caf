"""Units in the titles of columns, and header lines that state a rate."""

from __future__ import annotations

import re
from collections.abc import Iterable

from flowsim.algebra.numbers import format_number
from flowsim.errors import FlowsimError
from flowsim.signals.files.cells import decimal_mark, number, two_readings
from flowsim.signals.files.options import option
from flowsim.signals.files.rates import CLOCK_ERROR, Rate

_SPELLINGS = {
    1e-12: "ps picosecond",
    1e-9: "ns nsec nanosecond nanos",
    1e-6: "us μs usec μsec microsecond micros",
    1e-3: "ms msec millisecond millis millisec",
    1: "s sec second sek sekunde sekunden seconde segundo",
    60: "min minute minuten",
    3600: "h hr hour std stunden",
    86400: "d day",
}
_SECONDS = {word: size for size, words in _SPELLINGS.items() for word in words.split()}
_HERTZ = re.compile(r"([kKMmG]?)(?i:hz|hertz|sps|fps|(?:s|sa|samples?|1) ?/ ?s(?:ec(?:ond)?)?)")
_PREFIXES = {"": 1, "k": 1e3, "K": 1e3, "M": 1e6, "m": 1e-3, "G": 1e9}
_OTHER_UNIT = re.compile(
    r"([pnuμmck]?(v|a|w|n|m|g|pa|hz|nm|bar|ohm|volt|amp|ampere|newton|watt|meter|metre)s?"
    r"|°.?|deg.*|k|c|celsius|kelvin|%|rad|rpm|db\w*|counts?|mph|-|.*/.*)"
)
_BRACKETED = re.compile(r"(.*?)\s*(?:[(\[{]([^()\[\]{}]*)[)\]}]|(?<=\w)\s*/\s*(\w+))")

_SAMPLING = r"(?:sampl(?:e|ing)|scan|data|frame|acquisition|logg?(?:ing)?|record(?:ing)?)"
_STATEMENT = re.compile(
    rf"(?:\b(?P<rate>{_SAMPLING}[ _-]?(?:rate|freq(?:uency)?)|sampled at|abtast(?:rate|frequenz)"
    r"|samples per second|f_?s|srate)|(?:^|(?<=[#%,;\t]))\s*(?P<bare>rate|sr)"
    rf"|\b(?:{_SAMPLING}[ _-]?(?:interval|period|time)|(?:time|t|x)[ _-]?(?:step|incr(?:ement)?)"
    r"|time interval|delta[ _-]?[xt]|Δt|dt|t_?s|abtast(?:zeit|intervall))"
    r"|(?:^|(?<=[#%,;\t]))\s*(?:interval|increment))"
    r"(?:_(?P<suffix>[a-zμ]+))?\s*(?:[(\[](?P<before>[^)\]]*)[)\]])?[\s:=,;|]*(?:(?:of|is)\s+)?"
    r"(?P<number>\+?\d+(?:[' \xa0]\d{3}\b)*(?:[.,]\d+)*(?:e[-+]?\d+)?)(?![\d:/-])"
    r"[\s,;(\[]*(?P<after>(?:[^\W\d]|%)+(?: ?/ ?\w+)?)?",
    re.IGNORECASE,
)


def seconds_in(unit: str) -> float | None:
    word = unit.casefold().strip("()[]{}. ").removeprefix("in ")
    return _SECONDS.get(word) or (_SECONDS.get(word.removesuffix("s")) if len(word) > 2 else None)


def is_unit(cell: str) -> bool:
    word = cell.casefold()
    return bool(seconds_in(word) or _OTHER_UNIT.fullmatch(word) or re.fullmatch(r"[(\[].*", word))


def name_and_unit(title: str) -> tuple[str, str]:
    """Of `Time (ms)`, `time [ms]` and `t/ms`."""
    parts = _BRACKETED.fullmatch(title[:200])
    return (parts[1], parts[2] or parts[3] or "") if parts and parts[1] else (title, "")


def stated_rate(name: str, lines: Iterable[str], decimal: str | None) -> Rate | None:
    """The rate that lines such as `Sample Rate = 250 Hz` and `Delta_X 3,9E-5` give."""
    rates = []
    for line in lines:
        for said in _STATEMENT.finditer(" ".join(line[:1000].replace('"', "").split(" "))):
            if rate := _rate(name, said, decimal):
                rates.append(rate)
    rates.sort(key=lambda rate: rate.tolerance)
    for other in rates[1:]:
        if abs(other.hz / rates[0].hz - 1) > 0.01:
            raise FlowsimError(
                f"{name} states two rates: {format_number(rates[0].hz)} Hz and "
                f"{format_number(other.hz)} Hz.",
                f"Say which with {option('fs', 'HZ')}.",
            )
    return rates[0] if rates else None


def _rate(name: str, said: re.Match[str], decimal: str | None) -> Rate | None:
    text, is_rate = said["number"], said["rate"] or said["bare"]
    scale: float | None = 1
    if unit := said["before"] or said["suffix"] or said["after"]:
        hertz = _HERTZ.fullmatch(unit.strip())
        if hertz or seconds_in(unit):
            is_rate, scale = hertz, _PREFIXES[hertz[1]] if hertz else seconds_in(unit)
        elif unit != said["after"] or is_unit(unit) or unit.casefold() in ("bpm", "kbps", "bps"):
            return None
    if two_readings(text) and (decimal is None or (decimal == "," and "." in text)):
        raise FlowsimError(
            f"{name}: in `{said[0].strip()}`, {text} is a fraction or thousands.",
            f"Give the rate with {option('fs', 'HZ')}.",
        )
    value = number(text, decimal_mark([text]) or decimal or ".") * (scale or 1)
    if not 1e-100 < value < 1e100:
        return None
    if is_rate:
        return Rate(float(f"{value:.15g}"), "its header")
    # An interval is often a rounded reciprocal.
    digits = len(re.sub(r"\D", "", re.split("[eE]", text)[0]).lstrip("0"))
    leading = value / 10 ** int(f"{value:e}".split("e")[1])
    rounding = 0.5 * 10.0 ** (1 - digits) / leading if digits >= 3 else 0
    return Rate.about(1 / value, min(rounding, CLOCK_ERROR), "its header", max(rounding, 1e-5))
