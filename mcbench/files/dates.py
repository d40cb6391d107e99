"""Dates as they are written. A spelling may have several readings; the caller chooses or refuses."""

import re
import unicodedata
from datetime import date, timedelta

ORDERS = ("dmy", "mdy", "ymd")

# English, German, French, Spanish, Italian, Portuguese and Dutch; any start of three letters will do.
_MONTHS = (
    "january januar janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTH_NUMBERS = {
    name[:length]: number
    for number, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # juin or juillet
}
_TIME = re.compile(r"[t ]\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?([a-z]{1,4})?([+-]\d\d:?(\d\d)?)?$")
_FILLER = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\bde\b|[年月日]")
_MONTH_ONLY = re.compile(r"\d{4}[-/]\d\d|\d\d?/\d{4}|[a-z]+\.?[- ]\d{4}")
_SPREADSHEET_EPOCH, _UNIX_EPOCH = date(1899, 12, 30), date(1970, 1, 1)


def parse_date(cell: str, order: str) -> date | None:
    """The cell's date, or None. `order` applies only where the spelling leaves it open."""
    if len(cell) > 60:
        return None
    text = "".join(c for c in unicodedata.normalize("NFKD", cell.casefold()) if not unicodedata.combining(c))
    text = _FILLER.sub(" ", _TIME.sub("", text)).strip()
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        return _SPREADSHEET_EPOCH + timedelta(days=int(text[:5]))
    if re.fullmatch(r"\d{9,10}|\d{12,13}", text):
        return _UNIX_EPOCH + timedelta(seconds=int(text if len(text) <= 10 else text[:-3]))
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    if not re.fullmatch(r"[0-9a-z ,./'-]+", text) or re.fullmatch(r"\d{1,3}([ ,.]\d{3})+[,.]\d+", text):
        return None
    parts = re.findall(r"\d+|[a-z]+", text)
    if _MONTH_ONLY.fullmatch(text):
        parts = [*sorted(parts, key=lambda part: not _is_year(part)), "1"]
    if len(parts) != 3:
        return None
    if _is_year(parts[0]):
        order = "ymd"
    elif parts[0].isalpha():
        order = "mdy"
    elif parts[1].isalpha() and (order == "mdy" or _is_year(parts[2])):
        order = "dmy"
    year, month, day = (parts[order.index(field)] for field in "ymd")
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    try:
        century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000  # as POSIX has it
        return date(century + int(year), _MONTH_NUMBERS.get(month) or int(month), int(day))
    except (ValueError, OverflowError):
        return None


def is_date(cell: str) -> bool:
    return any(parse_date(cell, order) for order in ORDERS)


def _is_year(part: str) -> bool:
    return len(part) == 4 and part.isdigit()
