import gzip

import pytest

from mcbench.errors import InputError
from mcbench.files import unpacking
from mcbench.files.text import GuessedText, read_text

TEXT = "name,value\nMüller 終,1\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_is_recognised(save, encoding, mark, newline):
    read = read_text(save(mark + TEXT.replace("\n", newline), encoding))
    assert read == TEXT
    assert not isinstance(read, GuessedText)


def test_a_code_page_is_marked_as_a_guess_unless_named(save):
    path = save("Метод\n", "cp1251")
    assert isinstance(read_text(path), GuessedText)
    named = read_text(path, encoding="cp1251")
    assert named == "Метод\n"
    assert not isinstance(named, GuessedText)


def test_a_byte_order_mark_outranks_the_named_encoding(save):
    assert read_text(save(TEXT, "utf-8-sig"), encoding="cp1252") == TEXT


def test_a_code_fence_goes_and_line_numbers_stay(save):
    assert read_text(save("```csv\na,b\n```\n")) == "\na,b\n\n"


@pytest.mark.parametrize(
    ("content", "encoding", "message"),
    [
        (b"PK\x03\x04rest", None, "spreadsheet"),
        (gzip.compress(gzip.compress(b"a,b")), None, "compressed twice"),
        (bytes(range(256)), None, "binary"),
        (b"<!DOCTYPE html><html>", None, "web page"),
        (b"\xff\xfea\x00b", None, "not valid utf-16"),
        (b"\xe9", "utf-8", "not valid utf-8"),
        (b"a", "western", "unknown encoding"),
    ],
)
def test_what_is_not_text_is_named(save, content, encoding, message):
    with pytest.raises(InputError, match=message):
        read_text(save(content), encoding=encoding)


def test_missing_folder_and_oversized(tmp_path, save, monkeypatch):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)
    monkeypatch.setattr(unpacking, "MAX_BYTES", 10)
    assert read_text(save("x" * 10)) == "x" * 10
    with pytest.raises(InputError, match="over the limit"):
        read_text(save("x" * 11))
