"""Bytes on disk to text. Every file that a user brings is decoded here."""

import codecs
import re

from mcbench.errors import InputError, option
from mcbench.files.unpacking import PathLike, read_unpacked

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SIGNATURES = {
    b"PK\x03\x04": "a spreadsheet or zip archive; save the sheet as CSV, or unpack the archive",
    b"\xd0\xcf\x11\xe0": "an old Excel or other Office document; save it as CSV or plain text",
    b"\x28\xb5\x2f\xfd": "compressed (zstd); unpack it",
    b"PAR1\x15": "a Parquet file, and text is needed here; export it as CSV",
    b"ARROW1\x00": "an Arrow file; export it as CSV",
    b"<stata_dta>": "a Stata data set; write it out with `export delimited`",
    b"%PDF-": "a PDF document, not plain text",
    b"{\\rtf": "rich text (RTF); save it as plain text",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_WEB_PAGE = re.compile(r"\s*<(!doctype html|html|\?xml)", re.IGNORECASE)
_FENCE = re.compile(r"^[ \t]*```\w*[ \t]*$", re.MULTILINE)


class GuessedText(str):
    """Text in a legacy code page that nobody named, decoded as Windows-1252.

    Its ASCII characters are right. A reader must not pass any other on: see `unknown_code_page`.
    """


def read_text(path: PathLike, *, encoding: str | None = None, data: bytes | None = None) -> str:
    """The file's text, with `\\n` line ends and without a byte-order mark or Markdown code fence.

    A byte-order mark decides the encoding, then `encoding`, then the bytes themselves (UTF-8, UTF-16,
    UTF-32). Anything else is returned as `GuessedText`.
    """
    data = read_unpacked(path) if data is None else data
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"{path} is {kind}")

    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    known = marked or encoding or _wide_encoding(data[:4096])
    guessed = False
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {known!r}; examples are utf-8, cp1252 and shift_jis") from None
    except UnicodeError as error:
        if known:
            raise InputError(
                f"{path} is not valid {known} text ({error}); check the encoding, or save it as UTF-8"
            ) from None
        text, guessed = data.decode("cp1252", errors="replace"), True

    # Joined files carry a mark at each seam, and DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text or _CONTROL.search(text, 0, 4096):
        raise InputError(f"{path} holds binary data, not text; save it as plain text in UTF-8")
    if _WEB_PAGE.match(text):
        raise InputError(f"{path} is a web page or XML, not plain text; download or export it again")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if _FENCE.search(text, 0, 200):
        text = _FENCE.sub("", text)
    return GuessedText(text) if guessed else text


def unknown_code_page(where: str, value: str, *, options: bool = False) -> InputError:
    """The error for a value of `GuessedText` that is not ASCII."""
    named = f", or name its code page, as in {option('encoding', 'cp1252')} (Western European)" * options
    return InputError(
        f"{where}: the file is not UTF-8, and {value!r} reads differently in other code pages; "
        f"save it as UTF-8{named}"
    )


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, told by where mostly-ASCII text has its zero bytes."""
    for name, width, high in (
        ("utf-32-le", 4, (2, 3)),
        ("utf-32-be", 4, (0, 1)),
        ("utf-16-le", 2, (1,)),
        ("utf-16-be", 2, (0,)),
    ):
        zeros = [head[offset::width].count(0) * width for offset in range(width)]
        low = zeros[0 if name.endswith("le") else -1]
        if all(zeros[offset] > len(head) / 2 for offset in high) and low < len(head) / 10:
            return name
    return None
