"""Text to tokens. This settles what the grammar cannot see: spaces, keywords, implied products."""

from __future__ import annotations

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Container, Iterator
from dataclasses import dataclass

from lark import Token

from flowsim import limits
from flowsim.errors import FlowsimError, LimitError, Place
from flowsim.model.names import DOTTED, SUPERSCRIPTS

_PATTERN = re.compile(
    rf"""(?P<SPACE>(?:[^\S\n]|[\u200b\ufeff])+|\#[^\n]*)
    |(?P<NEWLINE>\n)
    |(?P<NUMBER>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+\u2212]?[0-9]+)?(?:j(?![\w\[]))?)
    |(?P<NAME>π|{DOTTED})
    |(?P<STRING>"[^"\n]*"|'[^'\n]*'|\u201c[^\u201d\n]*\u201d)
    |(?P<SUPERSCRIPT>[⁻⁺]?[{SUPERSCRIPTS}]+)
    |(?P<MARK>\*\*|[<>=!~]=|.)""",
    re.VERBOSE,
)
_MARKS = {
    **dict.fromkeys("-\u2212\u2013", "MINUS"),
    **dict.fromkeys("*\u00d7\u00b7\u22c5\u2217", "TIMES"),
    **dict.fromkeys("/\u00f7", "OVER"),
    **dict.fromkeys(("^", "**"), "POWER"),
    **dict.fromkeys("({", "OPEN"),
    **dict.fromkeys(")}", "CLOSE"),
    **dict.fromkeys(("<", ">", "<=", ">=", "==", "!=", "~=", "≤", "≥", "≠"), "RELATION"),
    "+": "PLUS",
    "[": "LIST",
    "]": "END_LIST",
    ",": "COMMA",
    ";": "SEMICOLON",
    "=": "EQUALS",
}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
KEYWORDS = ("param", "input", "output", "expect", "use", "attenuation")
_ENDS_VALUE = ("NUMBER", "NAME", "STRING", "CLOSE", "END_LIST")
_STARTS_VALUE = ("NUMBER", "NAME", "STRING", "OPEN", "LIST")
_PLAIN_DIGITS = str.maketrans(f"⁻⁺\u2212{SUPERSCRIPTS}", "-+-0123456789")


@dataclass(frozen=True)
class Text:
    """A model's text, and the name of its file."""

    text: str
    file: str
    lines: list[str]
    starts: list[int]

    @staticmethod
    def of(text: str, file: str) -> Text:
        text = unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n")
        starts = [0, *(match.end() for match in re.finditer("\n", text))]
        return Text(text, file, text.split("\n"), starts)

    def place(self, offset: int | None) -> Place:
        row = bisect_right(self.starts, offset or 0) - 1
        return Place(self.file, row + 1, (offset or 0) - self.starts[row] + 1, self.lines[row])


def _token(kind: str, value: str, start: int | None, end: int | None) -> Token:
    return Token(kind, value, start_pos=start, end_pos=end)


def _raw(source: Text) -> Iterator[Token]:
    for match in _PATTERN.finditer(source.text):
        kind, value, span = match.lastgroup or "", match.group(), match.span()
        if kind == "MARK":
            if value not in _MARKS:
                fix = "A comment starts with #." if value in "%!" else ""
                what = (
                    "text has no closing quote"
                    if value in "\"'"
                    else f"{value!r} has no meaning here"
                )
                raise FlowsimError(f"{what}.", fix, source.place(span[0]))
            yield _token(_MARKS[value], value, *span)
        elif kind == "SUPERSCRIPT":
            digits = value.translate(_PLAIN_DIGITS)
            parts = [("POWER", "^"), ("OPEN", "("), *[("MINUS", "-")] * digits.count("-")]
            for part in [*parts, ("NUMBER", digits.lstrip("+-")), ("CLOSE", ")")]:
                yield _token(*part, *span)
        elif kind != "SPACE":
            plain = value.translate(_PLAIN_DIGITS) if kind == "NUMBER" else value
            yield _token(kind, "pi" if value == "π" else plain, *span)


def statements(source: Text, functions: Container[str]) -> Iterator[list[Token]]:
    """The tokens of each statement."""
    pending: list[Token] = []
    brackets: list[Token] = []
    for token in _raw(source):
        if token.type in ("OPEN", "LIST"):
            brackets.append(token)
            if len(brackets) > limits.NESTING:
                raise LimitError(
                    f"brackets are nested more than {limits.NESTING} deep.",
                    "Give the inner parts names.",
                    source.place(token.start_pos),
                )
        elif token.type in ("CLOSE", "END_LIST") and (
            not brackets or _CLOSERS[brackets.pop().value] != token.value
        ):
            raise FlowsimError(
                f"this `{token}` matches no bracket.", "", source.place(token.start_pos)
            )
        if token.type in ("NEWLINE", "SEMICOLON") and not brackets:
            if pending:
                yield _refined(pending, source, functions)
            pending = []
        elif token.type != "NEWLINE":
            pending.append(token)
    if brackets:
        raise FlowsimError(
            f"this `{brackets[0]}` is never closed.", "", source.place(brackets[0].start_pos)
        )
    if pending:
        yield _refined(pending, source, functions)


def _refined(raw: list[Token], source: Text, functions: Container[str]) -> list[Token]:
    """Mark keywords, calls and indices, and put in the commas and products that spaces imply."""
    if raw[0] == "use" and len(raw) > 1 and raw[1].type in ("NAME", "STRING"):
        if [token.type for token in raw[1:]] != ["STRING", "NAME", "NAME"] or raw[2] != "as":
            place = source.place(raw[0].start_pos)
            raise FlowsimError(
                "this is not how a file is used.", 'Write `use "pid.flow" as Pid`.', place
            )
        return [raw[0].update(type="USE"), raw[1], raw[3]]
    if raw[0] in KEYWORDS and len(raw) > 1 and raw[1].type == "NAME":
        raw[0] = raw[0].update(type=raw[0].upper())
    tokens: list[Token] = []
    brackets: list[str] = []
    for i, token in enumerate(raw):
        last, following = raw[i - 1], raw[i + 1] if i + 1 < len(raw) else None
        if i and last.type in _ENDS_VALUE:
            spaced = (last.end_pos or 0) < (token.start_pos or 0)
            signed = (
                token.type in ("PLUS", "MINUS")
                and following
                and following.start_pos == token.end_pos
            )
            if brackets[-1:] == ["LIST"] and spaced and (token.type in _STARTS_VALUE or signed):
                tokens.append(_token("COMMA", " ", token.start_pos, token.start_pos))
            elif last.type == "NAME" and token.type == "LIST":
                token = token.update(type="INDEX")
            elif last.type == "NAME" and token == "(" and (not spaced or last in functions):
                token = token.update(type="CALL")
            elif token.type in ("NAME", "OPEN"):
                indexed = following is not None and following.type == "LIST"
                if last.type == "NUMBER" and not spaced and token in ("e", "E") and not indexed:
                    raise FlowsimError(
                        f"`{last}{token}` is ambiguous: `{last}{token}-1` would be a number.",
                        f"Write `{last}*{token}`.",
                        source.place(last.start_pos),
                    )
                tokens.append(_token("IMPLIED", "", token.start_pos, token.start_pos))
        if token.type in ("OPEN", "LIST", "INDEX", "CALL"):
            brackets.append(token.type)
        elif token.type in ("CLOSE", "END_LIST"):
            brackets.pop()
        tokens.append(token)
    return tokens
