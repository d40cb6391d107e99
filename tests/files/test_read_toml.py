import pytest

from mcbench.errors import InputError
from mcbench.files.toml import read_toml

STUDY = """# Étude, 0,5
seed = 1
[[scenario]]
name = "normal-t"
[scenario.grid]
n = [1,2]
pairs = [[1,2], [3,4]]
prices = ['C:\\temp\\new.csv', "C:\\\\temp"]
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("space", [" ", "\u00a0"])
def test_a_study_however_saved(save, encoding, space):
    grid = {"n": [1, 2], "pairs": [[1, 2], [3, 4]], "prices": ["C:\\temp\\new.csv", "C:\\temp"]}
    content = STUDY.replace("\n", "\r\n").replace(" ", space)
    assert read_toml(save(content, encoding)) == {"seed": 1, "scenario": [{"name": "normal-t", "grid": grid}]}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("name = “normal-t”", "curly quotes"),
        ('name = "normal-t”', "curly quotes"),
        ("name = normal-t", "text in quotes"),
        ("names = [a, b]", "text in quotes"),
        ('name = "normal-t', "not closed"),
        ("precision = 0,02", "with a point"),
        ("precision = .02", "digit on each side"),
        ("precision = 2%", "fraction"),
        ("n = 10,000", "thousands"),
        ("n = 10 000", "thousands"),
        ("n = 1, 2", "square brackets"),
        ("n = c(1, 2)", "square brackets"),
        ("n = [1, 2", "no closing"),
        ("n = [1 2]", "comma is missing"),
        ("n = −1", "minus sign"),
        ("n = 1;", "punctuation"),
        ("n =", "value is missing"),
        ("n: 1", "equals sign"),
        ("rho = [0,5; 0,9]", "with commas"),
        ("rho = [0,5, 0,9]", "may be decimal"),
        ("rho = [0,05]", "with a point"),
        ("adapt = True", "lower case"),
        ('prices = "C:\\Users\\me.csv"', "backslash"),
        ('prices = "data\\sp.csv"', "backslash"),
        ('prices = "C:\\temp\\new.csv"', "backslash"),
        ("My study", "start it with #"),
        ("; a note", "comments start"),
        ("seed = 2", "twice"),
    ],
)
def test_errors_name_the_line_and_the_cause(save, line, cause):
    with pytest.raises(InputError, match=f"line 2 .*{cause}"):
        read_toml(save(f"seed = 1\n{line}\n[cluster]\nworkers = 2\n"))


def test_a_value_in_an_unknown_code_page_is_refused(save):
    with pytest.raises(InputError, match=r"line 2.*save it as UTF-8"):
        read_toml(save('# é\nprices = "données.csv"\n', "cp1252"))
