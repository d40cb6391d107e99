"""Study files: TOML, with errors that say what was probably meant."""

import re
import tomllib
from typing import Any

from mcbench.errors import InputError
from mcbench.files.text import GuessedText, read_text, unknown_code_page
from mcbench.files.unpacking import PathLike

_STRING_OR_COMMENT = re.compile(
    r'''"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|\#[^\n]*''', re.DOTALL
)
_PASTED_SPACE = re.compile(rf"({_STRING_OR_COMMENT.pattern})|[\u00a0\u2000-\u200a\u202f\u3000]", re.DOTALL)
_BACKSLASH = "a backslash in double quotes starts an escape; write a path with / or in 'single quotes'"

# Patterns for the failing line once its strings are emptied and its comment is gone. The first match wins.
_CAUSES = (
    (r"[“”„‘’‚«»]", "these are curly quotes, as word processors type them; use straight ones (\" or ')"),
    (r"[\u200b-\u200f\u2060]", "it holds an invisible character; retype the line"),
    (r"[−–—]", "it holds a dash where a minus sign (-) belongs"),
    (r"[\uff01-\uff5e]", "it holds full-width characters; retype them in ASCII"),
    (r"^\s*(;|//|%)|\s//", "comments start with #"),
    (r"^\s*[\w.-]+\s*(:|<-)", "write key = value, with an equals sign"),
    (r"^\s*\w+ +\w[\w ]*=", "a key cannot hold a space"),
    (r"^[^=\[\]\"',]*$", "it is not key = value; if it is a title or a note, start it with #"),
    (r"=\s*$", "the value is missing"),
    (
        r"\d[, ']0\d\d\b|\d\.\d{3}\.\d|\d \d{3}\b",
        "write numbers without thousands separators: 10000 or 10_000",
    ),
    (r"=\s*[+-]?\d+,\d+\s*$", "write decimals with a point (0.5), no thousands commas, and lists in [ ]"),
    (r"\[.*;", "separate a list's items with commas, and write decimals with a point"),
    (r";\s*$|=[^\[]*,\s*$", "remove the punctuation at the end of the line"),
    (r"\b(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"(?<![\w.\"])\.\d|\d\.(?!\d)", "a decimal point needs a digit on each side, as in 0.5"),
    (r"\d,0\d", "write decimals with a point (0.05)"),
    (r"[=\[,]\s*0\d", "a number cannot start with 0"),
    (r"\d\s*%", "write a percentage as a fraction (0.02)"),
    (r"=\s*c?\(|=[^\[]*,", "write a list in square brackets, as in [1, 2]"),
    (r"^[^\"]*\"(?:[^\"]*\"[^\"]*\")*[^\"]*$|'", "a quotation mark is not closed"),
    (r"(=|=.*[\[,])\s*(?!(true|false|inf|nan)\b)[^\W\d]", 'put text in quotes, as in name = "normal-t"'),
)


def read_toml(path: PathLike) -> dict[str, Any]:
    """The file's tables and keys, unvalidated."""
    saved = read_text(path)
    text = _PASTED_SPACE.sub(lambda match: match[1] or " ", saved)
    code = _STRING_OR_COMMENT.sub(_blank, text).split("\n")
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _explain(path, text, code, str(error)) from None
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path} cannot be read as TOML: {error}") from None

    # What follows is valid TOML that is unlikely to mean what its author did.
    for match in _STRING_OR_COMMENT.finditer(text):
        token = match[0]
        undecoded = isinstance(saved, GuessedText) and token[0] != "#" and not token.isascii()
        escaped = re.match('"[^"]', token) and re.search(r"\\[btnfr]", token.replace("\\\\", ""))
        if undecoded or escaped:
            line = text.count("\n", 0, match.start()) + 1
            if undecoded:
                raise unknown_code_page(f"{path}, line {line}", token.strip("\"'"))
            raise _error(path, text, line, _BACKSLASH)
    for line, bare in enumerate(code, 1):
        for items in re.findall(r"\[([^\[\]]*)\]", bare):
            if re.search(r"\d,\d", items) and re.search(r"\d, +[+-]?\d", items):
                cause = (
                    "some commas may be decimal or thousands marks; write numbers as 0.5 or 1500, "
                    "and put a space after every comma between items"
                )
                raise _error(path, text, line, cause)
    return content


def _blank(match: re.Match[str]) -> str:
    return "" if match[0].startswith("#") else '""' + "\n" * match[0].count("\n")


def _error(path: PathLike, text: str, line: int, cause: str) -> InputError:
    shown = text.split("\n")[line - 1].strip()[:80]
    return InputError(f"{path}, line {line} ({shown}): {cause}")


def _explain(path: PathLike, text: str, code: list[str], message: str) -> InputError:
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", message)
    line = int(place[1]) if place and place[1] else text.rstrip().count("\n") + 1
    message = message[: place.start()] if place else message
    if re.search(r"Unescaped|hex value|Escaped character", message):
        return _error(path, text, line, _BACKSLASH)
    if re.search(r"overwrite|twice|redefine|Duplicate|immutable", message):
        cause = "this key or table is given twice; each scenario starts with [[scenario]], in double brackets"
        return _error(path, text, line, cause)
    # The parser notices an open list only at the next key or table, or at the end.
    opened = [number for number, bare in enumerate(code[:line], 1) if "=" in bare and _depth(bare) > 0]
    if opened and _depth("".join(code[opened[-1] - 1 :])) > 0:
        return _error(path, text, opened[-1], "this list has no closing ]")
    for pattern, cause in _CAUSES:
        if re.search(pattern, code[line - 1][:1000]):
            return _error(path, text, line, cause)
    if "Unclosed array" in message:
        message = "a comma is missing between a list's items"
    return _error(path, text, line, f"not valid TOML: {message[:1].lower()}{message[1:]}")


def _depth(bare: str) -> int:
    return bare.count("[") - bare.count("]")
