"""Cut model text into statements of tokens, each of which remembers where it stood."""

import re
import unicodedata
from typing import NamedTuple

from semlib import limits
from semlib.errors import SemError

RELATIONS = frozenset({"=~", "~", "~~", ":=", "==", "<", ">", "<=", ">=", "=", ":", "|", "~*~", "<~"})
_WANTS_MORE = (RELATIONS | {"+", "-", "*", "/", "^", "(", ",", "?"}) - {":"}

# What word processors put in place of the characters that people type.
_TYPOGRAPHIC = {
    **dict.fromkeys("−–—‐‑‒", "-"),
    **dict.fromkeys("∼˜～", "~"),
    **dict.fromkeys("×∗", "*"),
    **dict.fromkeys("“”„", '"'),
    **dict.fromkeys("‘’", "'"),
    **dict.fromkeys("\ufeff\u200b", " "),
    "≥": ">",
    "≤": "<",
}
_PLAIN = str.maketrans(_TYPOGRAPHIC)
_LETTER = r"[^\s\x00-\x2d/:-@\[-^`{-\x7f]"
_TOKEN = re.compile(
    rf"""\s*(?:
      (?P<comment>[#!].*)
    | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    | (?P<name>{_LETTER}+)
    | (?P<quoted>`[^`]+`)
    | (?P<string>"[^"]*"|'[^']*')
    | (?P<symbol>~\*~|=\s*~|~\s*~|<~|:=|==|<=|>=|\*\*|\S)
    )""",
    re.VERBOSE,
)


class Token(NamedTuple):
    kind: str  # number, name, quoted (a name in backticks), string or symbol
    text: str
    line: str
    line_number: int
    column: int
    symbol: str  # the text of a symbol, and otherwise empty

    @property
    def is_name(self) -> bool:
        return self.kind in ("name", "quoted")

    def error(self, message: str) -> SemError:
        """An error that shows the line with a mark under this token."""
        start = max(0, self.column - 60)
        shown = self.line[start : self.column + 60].replace("\t", " ")
        mark = " " * (self.column - start) + "^" * max(1, min(len(self.text), 60))
        return SemError(f"Line {self.line_number}, at {self.text[:60]!r}: {message}\n  {shown}\n  {mark}")


def statements(text: str) -> list[list[Token]]:
    """Statements end at a semicolon or a line's end, unless the next line plainly carries on."""
    limits.require_at_most(len(text), limits.TEXT_CHARACTERS, "characters of text")
    found: list[list[Token]] = []
    open_ended = False
    for number, line in enumerate(unicodedata.normalize("NFC", text).splitlines(), start=1):
        tokens = _tokens(line, number)
        for position, piece in enumerate(split(tokens, {";"}, nested=False) if ";" in line else [tokens]):
            open_ended = open_ended and position == 0
            if not piece:
                continue
            if open_ended and (
                found[-1][-1].symbol in _WANTS_MORE or not any(t.symbol in RELATIONS for t in piece)
            ):
                found[-1].extend(piece)
            else:
                found.append(piece)
            open_ended = True
    return found


def split(tokens: list[Token], symbols: set[str], nested: bool = True) -> list[list[Token]]:
    """The runs of tokens between `symbols`; with `nested`, those inside brackets do not count."""
    pieces: list[list[Token]] = [[]]
    depth = 0
    for token in tokens:
        symbol = token.symbol
        if symbol in symbols and depth <= 0:
            pieces.append([])
            continue
        if nested and symbol:
            depth += (symbol == "(") - (symbol == ")")
        pieces[-1].append(token)
    return pieces


def _tokens(line: str, number: int) -> list[Token]:
    tokens = []
    for match in _TOKEN.finditer(line.translate(_PLAIN).rstrip()):
        kind = str(match.lastgroup)
        if kind == "comment":
            break
        start, end = match.span(kind)
        text = match[kind]
        if kind in ("quoted", "string"):
            text = line[start + 1 : end - 1]
        elif kind == "symbol":
            text = "^" if text == "**" else "".join(text.split())
        tokens.append(Token(kind, text, line, number, start, text if kind == "symbol" else ""))
    return tokens
