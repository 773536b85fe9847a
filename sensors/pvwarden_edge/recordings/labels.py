"""A file's own words, for comparing them and for quoting them in messages."""

import re
import unicodedata
from collections.abc import Sequence

_SPACING = re.compile(r"[\s_\ufeff]+")
_UNACCENTED = str.maketrans({"ł": "l", "ø": "o", "æ": "ae", "đ": "d", "\u0131": "i"})


def plain(text: str) -> str:
    """A header without what retyping changes: letter case, spaces and underscores."""
    return _SPACING.sub("", unicodedata.normalize("NFKC", text).casefold())


def folded(text: str) -> str:
    """In lower case and without accents, as the lists of words are written."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(c for c in letters if not unicodedata.combining(c)).translate(_UNACCENTED)


def bare(header: str) -> str:
    """A header's letters and digits, folded, without what stands in brackets."""
    return re.sub(r"[(\[].*|[\W_]+", "", folded(header))


def row_label(cell: object) -> str:
    """A cell for comparing. A workbook keeps the device number 7 as 7.0."""
    return plain(str(cell)).removesuffix(".0")


def one_line(text: str, most: int = 60) -> str:
    """A file's text, short and harmless enough for a message."""
    return "".join(c if c.isprintable() else " " for c in text[:most])


def listed(headers: Sequence[str]) -> str:
    named = [header for header in headers if header]
    first = ", ".join(f'"{one_line(header)}"' for header in named[:8])
    return first + (f" and {len(named) - 8} more" * (len(named) > 8)) or "none"
