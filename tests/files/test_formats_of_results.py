"""Wide layouts, and the files of Stata, Excel and R."""

import bz2
import gzip
import io
import json
import lzma
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata

import mcbench as mc
from mcbench.files import unpacking

LONG = pd.DataFrame(
    {
        "rep": [1, 1, 2, 2],
        "method": pd.Categorical(["ols", "IV é", "ols", "IV é"]),
        "rho": [0.1, 0.1, 0.1, 0.1],
        "est": [0.125, np.nan, 1.234, -2.0],
        "true": [0.5, 0.5, 1.5, 1.5],
    }
)
COLUMNS = {"estimate": "est", "estimator": "method", "by": "rho", "replication": "rep", "truth": "true"}
WIDE = (
    "rep,seed,est1_b,se1_b,est2_b,se2_b,est1_g_0,se1_g_0,est2_g_0,true_b,true_g_0\n1,7,1,.1,2,.2,3,.3,4,0,9\n"
)


def compressed(module):
    return lambda path: path.write_bytes(module.compress(LONG.to_csv().encode()))


def workbook(path):
    with pd.ExcelWriter(path, engine="openpyxl") as writer:
        pd.DataFrame({"Read me": ["made in a test"]}).to_excel(writer, sheet_name="notes")
        LONG.set_index(["rep", "method"]).to_excel(
            writer, sheet_name="rows", startrow=2
        )  # which merges cells
        writer.sheets["rows"]["A1"] = "Simulation results"


WRITERS = {
    "a.csv.gz": compressed(gzip),
    "a.csv.bz2": compressed(bz2),
    "a.csv.xz": compressed(lzma),
    "a.dta": lambda path: LONG.astype({"rho": "float32"}).to_stata(path, version=118),
    "old.dta": lambda path: LONG.to_stata(path, version=114),
    "a.xlsx": workbook,
    "a.rds": lambda path: rdata.write_rds(path, LONG),
    "a.rda": lambda path: rdata.write_rda(path, {"seed": 1, "other": LONG[["rho"]], "rows": LONG}),
    "a.parquet": LONG.to_parquet,
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_reads_as_the_text_does(name, tmp_path):
    LONG.to_csv(tmp_path / "plain.csv")
    WRITERS[name](path := tmp_path / name)
    rows = mc.read_results(path, **COLUMNS)
    pd.testing.assert_frame_equal(rows, mc.read_results(tmp_path / "plain.csv", **COLUMNS), check_exact=True)
    assert list(rows["estimator"]) == list(LONG["method"])
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(mc.InputError, match=name):
        mc.read_results(path, **COLUMNS)


def test_statas_labels_name_things_and_its_missing_codes_are_missing(tmp_path):
    frame = pd.DataFrame({"m": [1, 2, 3, 4], "theta": [1, 1, 2, 2], "est": [1.5, 7.25, 2.5, 2.0]})
    labels = {"m": {1: "A", 2: "B", 3: "B"}, "theta": {1: "low", 2: "high"}}
    frame.to_stata(buffer := io.BytesIO(), value_labels=labels, write_index=False)
    dot_a = np.array([0x7FE0010000000000], "<u8").tobytes()
    (path := tmp_path / "a.dta").write_bytes(buffer.getvalue().replace(np.float64(7.25).tobytes(), dot_a))
    rows = mc.read_results(path, estimate="est", estimator="m", by="theta", truth="theta")
    assert list(rows["estimator"]) == ["A", "B (2)", "B (3)", "4"]
    assert list(rows["truth"]) == [1, 1, 2, 2]
    assert rows["cell"][0] == '{"theta":"low"}'
    assert list(rows["estimate"].isna()) == [False, True, False, False]


def test_rs_missing_values_and_factors_of_numbers_read_as_they_mean(tmp_path):
    frame = pd.DataFrame(
        {
            "n": pd.Categorical(["50", None, "20"]),
            "count": pd.array([3, None, 5], "Int32"),
            "ok": pd.array([True, None, False], "boolean"),
        }
    )
    rdata.write_rda(path := tmp_path / "a.rda", {"one": frame, "two": frame})
    with pytest.raises(mc.InputError, match=r"several tables.*table='one'"):
        mc.read_results(path, estimate="count")
    rows = mc.read_results(path, estimate="count", by="n", converged="ok", table="two")
    assert [json.loads(cell)["n"] for cell in rows["cell"]] == [50, None, 20]
    np.testing.assert_array_equal(rows["estimate"], [3, np.nan, 5])
    assert list(rows["diagnostics"]) == [{"converged": 1}, {}, {"converged": 0}]


@pytest.mark.parametrize("cell", ["=1/2", "#DIV/0!"])
def test_a_workbooks_cell_without_a_value_is_no_missing_estimate(cell, tmp_path):
    book = openpyxl.Workbook()
    for row in (["m", "est"], ["a", 1], ["a", cell], ["a", 2]):
        book.active.append(row)
    book.save(path := tmp_path / "a.xlsx")
    with pytest.raises(mc.InputError, match=r"row 3, column 'est'.*is not a number"):
        mc.read_results(path, estimate="est")


def test_a_file_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(unpacking, "MAX_BYTES", 50_000)
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"1\n" * 30_000))
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 60_000)
    monkeypatch.setattr(unpacking, "MAX_VALUES", 1000)
    pd.DataFrame({"est": np.zeros(2000)}).to_parquet(tmp_path / "a.parquet")
    for name in ("a.gz", "a.xlsx", "a.parquet"):
        with pytest.raises(mc.InputError, match="unpacks to over the limit"):
            mc.read_results(tmp_path / name, estimate="est")


@pytest.mark.parametrize(("name", "module"), [("a.xlsx", "openpyxl"), ("a.rds", "rdata")])
def test_a_missing_reader_is_named_with_its_install_line(name, module, tmp_path, monkeypatch):
    WRITERS[name](tmp_path / name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(mc.InputError, match=f"pip install {module}"):
        mc.read_results(tmp_path / name, **COLUMNS)


def test_patterns_pair_each_estimate_with_its_own_columns(save):
    patterns = {"estimate": "est{estimator}_{target}", "std_error": "se{estimator}_{target}"}
    rows = mc.read_results(save(WIDE), truth="true_{target}", **patterns)
    assert list(rows["estimator"] + "/" + rows["target"]) == ["1/b", "2/b", "1/g_0", "2/g_0"]
    np.testing.assert_array_equal(
        rows[["estimate", "std_error", "truth"]].T, [[1, 2, 3, 4], [0.1, 0.2, 0.3, np.nan], [0, 0, 9, 9]]
    )
    assert list(mc.read_results(save(WIDE), truth="b=1, g_0=2", **patterns)["truth"]) == [1, 1, 2, 2]
    rows = mc.read_results(
        save("a,a_se,b,b_se\n1,2,3,4\n"), estimate="{estimator}", std_error="{estimator}_se"
    )
    assert list(rows["std_error"]) == [2, 4]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"estimate": "est1_b,est2_b", "std_error": "se1_b"}, "needs a column for each"),
        ({"estimate": "est{estimator}_{target}", "std_error": "se{estimator}_b"}, "needs a column for each"),
        ({"estimate": "est{estimator}_b", "std_error": "se1_{target}"}, "do not give"),
        ({"estimate": "est{estimator}_b", "estimator": "rep"}, "use one"),
        ({"estimate": "x{estimator}"}, "no column matches"),
        ({"estimate": "est1_b", "p_value": "seed"}, "no p-value"),
        ({"estimate": "est1_b", "lower": "est2_b", "upper": "se1_b"}, "above the upper"),
        ({"estimate": "est1_b", "truth": {"beta": 1}}, "unknown target"),
    ],
)
def test_columns_that_do_not_fit_together_are_refused(options, cause, save):
    with pytest.raises(mc.InputError, match=cause):
        mc.read_results(save(WIDE), **options)


def mses(cli, *arguments, measure="mse"):
    return json.loads(cli("table", *arguments, "--measures", measure, "--format", "json").out)


def test_flags_mean_what_users_take_them_to(cli, save):
    path = save("theta,true,a,b\n1,2,2,4\n1,3,4,3\n5,2,2,2\n")
    for estimates in (["--estimate", "a", "--estimate", "b"], ["--estimate", "a,b"]):
        found = mses(cli, path, *estimates, "--truth", "true")
        assert {row["estimator"]: row["value"] for row in found} == pytest.approx({"a": 1 / 3, "b": 4 / 3})
    assert [
        row["value"] for row in mses(cli, path, "--estimate", "a", "--by", "theta", "--truth", "theta")
    ] == [5, 9]
    assert "paired" in cli("compare", path, "--estimate", "a,b", "--truth", "true").out
    assert (
        "given 2 times"
        in cli("table", path, "--estimate", "a", "--target", "b", "--target", "true", status=2).err
    )


@pytest.mark.parametrize(
    ("shape", "flags"),
    [
        ("longE_longM", ["--estimate", "est", "--estimator", "method", "--target", "estimand"]),
        ("longE_wideM", ["--estimate", "est{estimator}", "--target", "estimand"]),
        ("wideE_wideM", ["--estimate", "est{estimator}_{target}"]),
    ],
)
def test_statas_own_files_give_their_known_mses(shape, flags, cli, reference_data):
    path = reference_data / f"stata/simlongESTPM_{shape}.dta"
    found = mses(cli, path, *flags, "--by", "dgm", "--truth", "true", "--replication", "rep")
    found.sort(key=lambda row: (str(row["cell"]), row["target"], row["estimator"]))
    known = [0.006259, 0.012699, 0.006484, 0.012828, 0.008370, 0.015964, 0.008645, 0.017104]
    assert [row["value"] for row in found] == pytest.approx(known, abs=6e-7)


def test_degrees_of_freedom_give_statas_coverage(cli, reference_data):
    path = reference_data / "stata/est_ovletter.dta"
    flags = [
        "--estimate",
        "b",
        "--std-error",
        "se",
        "--truth",
        "true",
        "--by",
        "dgm_method",
        "--estimator",
        "analysis_method",
    ]
    for more, known in (([], [0.9280, 0.9120]), (["--dof", "df"], [0.9480, 0.9468])):
        found = [
            row
            for row in mses(cli, path, *flags, *more, measure="coverage")
            if row["estimator"] == "Congenial MI"
        ]
        assert [row["value"] for row in sorted(found, key=lambda row: str(row["cell"]))] == pytest.approx(
            known, abs=6e-5
        )
