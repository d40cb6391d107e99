import collections
import csv
import html.parser
import io
import pickle
import re
import shlex
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import normal_mean, run, write

import mcbench as mc
from mcbench.report.digits import with_error

NAMES = ["<script>", "=1+1", "a_b%", r"$\bad{|[x]"]
HOSTILE = f"""
    scenario = mc.Scenario("<b>&", grid={{"label": ["a,b; $(x) 'q'"], "n": [1]}}, truth=0, replications=20)
    for name in {NAMES}:
        scenario.estimator(lambda rng: mc.Estimate(rng.normal(), 1.0), name=name)
    scenario.estimator(lambda rng: rng.normal() / int(rng.random() > 0.3), name="it's fragile")

    @scenario.figure
    def own(rng):
        "<img src=x>"
        return mc.Panel("$", "x", "y", [mc.Series("_<script>", [1, 2], [np.nan, rng.random()])])
"""


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.009423, 0.000068, "0.00942(7)"),
        (0.16192, 0.00118, "0.1619(12)"),
        (16.23, 1.04, "16.2(1.0)"),
        (-5.2e-6, 7.9e-6, "-5(8)e-6"),
        (9.733e-19, 4e-22, "9.733(4)e-19"),
        (1.2342e60, 4e57, "1.234(4)e60"),
        (9412.0, 470.0, "9.4(5)e3"),
        (1.0, 0.0, "1"),
        (0.25, float("nan"), "0.25"),
    ],
)
def test_digits_follow_the_error(value, error, text):
    assert with_error(value, error) == text


@given(st.floats(-1e3, 1e3), st.floats(1e-6, 1e3), st.integers(-30, 70))
def test_rounding_loses_little_against_the_error(value, error, exponent):
    value, error = value * 10.0**exponent, error * 10.0**exponent
    digits, bracket, power = re.fullmatch(r"(.*)\((.*)\)(e.*)?", with_error(value, error)).groups("")
    unit = 1 if "." in bracket else 10.0 ** Decimal(digits).as_tuple().exponent
    assert abs(float(digits + power) - value) < 0.18 * error
    assert float(bracket + power) * unit == pytest.approx(error, rel=0.18)


class Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.texts = collections.Counter(), [], []
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attributes):
        self.tags[tag] += 1
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_users_text_stays_text_everywhere(cli):
    cli("run", write("hostile.py", HOSTILE), "--serial", "--out", "my study")
    for command in ("table", "compare"):
        rows = list(csv.DictReader(io.StringIO(cli(command, "my study", "--format", "csv").out)))
        assert {"'=1+1", "a_b%"} <= {row["estimator"] for row in rows}
        latex = cli(command, "my study", "--format", "latex").out
        assert r"a\_b\%" in latex
        assert r"\$\textbackslash{}bad\{\textbar{}{[}x]" in latex
        assert r"\toprule" in latex
        assert "&lt;script&gt;" in cli(command, "my study", "--format", "markdown").out
    page = Page(cli("report", "my study").out.strip())
    assert (page.tags["script"], page.tags["img"], page.tags["link"]) == (1, 0, 0)  # the filters' own
    assert {*NAMES, "<img src=x>", "<b>&"} <= set(page.texts)
    assert all(source.startswith("#") for source in page.sources)
    (command,) = (text for text in page.texts if text.startswith("mcbench replay"))
    replayed = cli(*shlex.split(command)[1:])
    assert "ZeroDivisionError" in replayed.err
    assert re.search("it's fragile +value +failed +same", replayed.out)


def test_figures_come_from_python_and_as_files(cli, tmp_path):
    rows = run("sequential-test", replications=10, grid={"drift": [-0.5], "n": [100, 200]}, out="study")
    names = ["rmse", "errors", "convergence", "cost", "coverage", "published", "firth_figure_1"]
    figures = mc.figures(rows)
    assert list(figures) == names
    rmse = mc.summarize(rows).query("measure == 'rmse' and n == 100")["value"]
    assert list(figures["rmse"].axes[0].lines[0].get_xdata()) == list(rmse)
    Path("outside.csv").write_text("method,b\nA,1\nA,2\nA,4\nB,1.5\nB,1\nB,3\n")
    for form, magic in {"pdf": b"%PDF", "png": b"\x89PNG", "svg": b"<?xml"}.items():
        flags = "--estimate", "b", "--estimator", "method", "--truth", 2, "--figures", form
        page, *files = cli("report", "outside.csv", *flags).out.splitlines()
        assert page == "outside-report.html"
        assert [Path(file).read_bytes()[: len(magic)] for file in files] == [magic] * 2


def test_results_show_compactly_in_a_notebook_and_are_still_frames():
    rows = run(normal_mean())
    summary = mc.summarize(rows)
    assert ">RMSE</th>" in summary._repr_html_()
    assert ">MSE ratio</th>" in mc.compare(rows)._repr_html_()
    assert type(summary.head()) is type(pickle.loads(pickle.dumps(summary))) is pd.DataFrame
    summary["extra"] = 1
    assert "extra" in summary._repr_html_()
