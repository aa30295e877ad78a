"""From bytes to text, and from text to numbers, as people in different places write them."""

from __future__ import annotations

import codecs
import json
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import Any

import numpy as np

from cflg.arrays import Floats
from cflg.errors import InputError, log, option
from cflg.io.text.limits import check_text, check_values

_MARKS = {  # UTF-32 comes first, since its mark begins with UTF-16's.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SPACING = str.maketrans("−", "-", " '’")
_STRAY = re.compile("[\udc80-\udcff]")
_NOT_ASCII = re.compile(rb"(?<![^\r\n])[^\r\n\x80-\xff]*+[\x80-\xff][^\r\n]*")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def unicode_encoding(data: bytes) -> str | None:
    """Return the encoding shown by a byte-order mark, or by UTF-16's zero bytes."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode(data: bytes, source: str, encoding: str | None = None, streamed: bool = False) -> str:
    """Return a file's text, with every line ending made a newline.

    Unless it is `streamed`, each of its values will take memory, and so their number is limited.
    """
    check_text(data, source, streamed)
    known = encoding or unicode_encoding(data)
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise InputError(
            f'{source}: encoding "{encoding}" is unknown; try utf-8 or cp1252'
        ) from None
    except UnicodeError as error:
        if known:
            raise InputError(f"{source}: the text is not valid {known}: {error}") from None
        text = _decode_legacy(data, source)
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise InputError(
            f"{source}, line {line}: there is a zero byte, so the file is damaged, or is neither "
            "text nor of a format that cflg reads"
        )
    return _with_newlines(text) if "\r" in text else text


def _with_newlines(text: str) -> str:
    """Plain replacement comes first, since a pattern takes memory for each of its matches."""
    if "\r\r\n" in text:
        text = re.sub(r"(?<!\r)\r{2,}+\n", "\n", text)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _strays_and_accents(data: bytes) -> tuple[int, int]:
    """Count the bytes that are not UTF-8, and the characters beyond ASCII that are."""
    valid = data.decode("utf-8", "ignore")
    return len(data) - len(valid.encode()), len(valid) - len(valid.encode("ascii", "ignore"))


def is_utf8(data: bytes) -> bool:
    """Say whether bytes are plain UTF-8, without holding their text in memory."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for at in range(0, len(data), 1 << 24):
            decoder.decode(data[at : at + (1 << 24)])
    except UnicodeError:
        return False
    return b"\0" not in data


def _decode_legacy(data: bytes, source: str) -> str:
    strays, accents = _strays_and_accents(data)
    check_values(strays, source)
    if strays < accents:
        escaped = data.decode("utf-8", "surrogateescape")
        log.warning("%s is UTF-8 with some stray bytes, which were read as cp1252", source)
        return _STRAY.sub(
            lambda stray: bytes([ord(stray[0]) & 255]).decode("cp1252", "replace"), escaped
        )
    # Detectors go astray on a few accents among digits, so they are asked only about whole words.
    encoding = "cp1252"
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        from charset_normalizer import from_bytes

        sample = [line[0][:10_000] for line in islice(_NOT_ASCII.finditer(data), 2000)]
        guess = from_bytes(b"\n".join(sample)).best()
        encoding = guess.encoding if guess else "latin-1"
    try:
        text = data.decode(encoding)
    except UnicodeError:
        encoding, text = "latin-1", data.decode("latin-1")
    if "\x00" not in text:
        log.warning(
            "%s is not UTF-8 and was read as %s; if names look wrong, give %s",
            *(source, encoding, option("encoding")),
        )
    return text


def parse_json(data: bytes, source: str, encoding: str | None = None) -> Any:
    """Parse JSON, naming the line of a fault."""
    text = decode(data, source, encoding)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{source}: the JSON is nested too deeply or has a huge number") from None


def parse_numbers(
    cells: Sequence[str],
    what: str,
    place: Callable[[int], str],
    decimal: str | None = None,
    likely: str | None = None,
) -> Floats:
    """Return a column's numbers, which may have decimal commas and marks between thousands.

    Args:
        cells: The column's text.
        what: The column's name in messages.
        place: Names the file and line of a cell.
        decimal: The decimal mark, if the user named one.
        likely: The mark that is usual in this kind of file, for values such as 1,234.
    """
    if decimal != "," and likely != "," and "_" not in "".join(cells):
        try:
            return np.fromiter(map(float, cells), np.float64, len(cells))
        except ValueError:
            pass
    tidy = [_tidy(cell) for cell in cells]
    mark = decimal or _decimal_mark(tidy, what, place, likely)
    other = "," if mark == "." else "."
    grouped = re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{other}\d{{2,3}})*\{other}\d{{3}}(\{mark}\d*)?")
    numbers = np.empty(len(cells))
    for index, text in enumerate(tidy):
        if not text:
            raise InputError(f"{place(index)}: the {what} is missing")
        if other in text and not grouped.fullmatch(text) and is_number(text):
            raise InputError(
                f'{place(index)}: {what} "{cells[index]}" does not fit the decimal mark "{mark}" '
                "of this file; use one mark throughout"
            )
        try:
            numbers[index] = float(text.replace(other, "").replace(mark, "."))
        except ValueError:
            raise InputError(f'{place(index)}: {what} "{cells[index]}" is not a number') from None
    return numbers


def is_number(cell: str) -> bool:
    """Say whether a cell could be a number, under either decimal mark."""
    try:
        float(_tidy(cell).replace(",", "").replace(".", ""))
    except ValueError:
        return False
    return True


def whole_number(cell: str) -> int | None:
    """Return the whole number in a cell, which a spreadsheet may have made 12.0 or 1.2E+01."""
    if not re.fullmatch(r"\d{1,15}(\.0{0,2}|\.?\d*[eE]\+?\d\d?)?", cell):
        return None
    return int(float(cell)) if float(cell).is_integer() else None


def _tidy(cell: str) -> str:
    """Drop a trailing comment, and spaces or apostrophes between thousands."""
    cell = unicodedata.normalize("NFKC", cell).partition(" #")[0].strip()
    cell = cell.replace("_", "?")  # Python alone reads 1_0 as ten.
    return cell if re.search(r"\d\s+(?!\d{3}(\D|$))", cell) else cell.translate(_SPACING)


def _decimal_mark(
    cells: list[str], what: str, place: Callable[[int], str], likely: str | None
) -> str:
    """Find the first value that shows the mark. Failing that, go by the kind of file."""
    marked = [index for index, cell in enumerate(cells) if "," in cell or "." in cell]
    marked = [index for index in marked if is_number(cells[index])]
    for cell in (cells[index] for index in marked):
        if not _EITHER_WAY.fullmatch(cell):
            last = max(".,", key=cell.rfind)
            return last if cell.count(last) == 1 else ".,".replace(last, "")
    if not marked:
        return "."
    cell = cells[marked[0]]
    marks = {cells[index][-4] for index in marked}
    doubt = (
        f'{place(marked[0])}: in {what} "{cell}", the "{cell[-4]}" may mark decimals or thousands'
    )
    if len(marks) > 1 or (marks == {","} and likely != ","):
        raise InputError(f'{doubt}; say which with {option("decimal")}, as "," or "."')
    log.warning(
        "%s; it was read as the decimal mark, which %s can change", doubt, option("decimal")
    )
    return cell[-4]


def counted(count: int, noun: str) -> str:
    """Return words such as "1 edge" or "2,000 edges"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some(items: Iterable[Any], most: int = 5) -> str:
    """List the first few items for a message."""
    shown = [f"{item!s:.60}" for item in islice(items, most + 1)]
    return ", ".join([*shown[:most], "..."] if len(shown) > most else shown)
