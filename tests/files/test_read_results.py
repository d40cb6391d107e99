import numpy as np
import pandas as pd
import pytest

from mcbench.errors import InputError, MonteCarloWarning
from mcbench.files.results import read_results

COLUMNS = {
    "estimate": "est",
    "estimator": "method",
    "std_error": "se",
    "replication": "rep",
    "by": ["n", "Law"],
}
FILES = {
    "plain": "rep,method,n,law,est,se\n7,a,50.0,Lévy,0.5,0.25\n7,b,50,Lévy,,\n9,a,0.5,none,-1.5,0.125\n",
    "R": '"";"REP";"Method";"N";"law";"est";"se"\n"1";7;"a";50;"Lévy";0,5;0,25\n'
    '"2";7;"b";50;"Lévy";NA;NA\n"3";9;"a";0,5;"none";-1,5;0,125\n',
    "Stata": "rep\tmethod\tn\tlaw\test\tse\n7.0\ta\t50\tLévy\t.5\t.25\n7\tb\t50\tLévy\t.\t.\n"
    "9\ta\t.5\tnone\t-1.5\t.125\n",
}
EXPECTED = pd.DataFrame(
    {
        "estimator": ["a", "b", "a"],
        "estimate": [0.5, np.nan, -1.5],
        "std_error": [0.25, np.nan, 0.125],
        "replication": np.array([7, 7, 9], dtype=np.int64),
        "cell": ['{"Law":"Lévy","n":50}'] * 2 + ['{"Law":"none","n":0.5}'],
    }
)


@pytest.mark.parametrize("content", FILES.values(), ids=FILES)
def test_each_program_gives_the_same_rows(save, content):
    pd.testing.assert_frame_equal(read_results(save(content), **COLUMNS), EXPECTED, check_exact=True)


def test_parquet_gives_the_same_rows(save, tmp_path):
    frame = pd.read_csv(save(FILES["plain"])).astype({"method": "category"})
    frame["unused"] = [[1], [2], [3]]
    path = tmp_path / "rows.parquet"
    frame.to_parquet(path)
    pd.testing.assert_frame_equal(read_results(path, **COLUMNS), EXPECTED, check_exact=True)
    with pytest.raises(InputError, match="one number or label"):
        read_results(path, estimate="unused")
    with pytest.raises(InputError, match="incomplete Parquet"):
        read_results(save(path.read_bytes()[:-20]), **COLUMNS)


@pytest.mark.parametrize("form", ["to_csv", "to_parquet"])
def test_every_bit_of_an_estimate_survives(tmp_path, form):
    rng = np.random.default_rng(1)
    values = rng.normal(size=500) * 10.0 ** rng.integers(-300, 300, size=500)
    getattr(pd.DataFrame({"est": values}), form)(tmp_path / "rows")
    np.testing.assert_array_equal(read_results(tmp_path / "rows", estimate="est")["estimate"], values)


def test_only_the_estimate_is_needed(save):
    rows = read_results(save("est\n0.5\n0.7\n"), estimate="est")
    assert rows.drop(columns="std_error").to_numpy().tolist() == [
        ["est", 0.5, 0, "{}"],
        ["est", 0.7, 1, "{}"],
    ]
    assert rows["std_error"].isna().all()


@pytest.mark.parametrize("content", ["est\n0.5\n\n0.7\n", 'est\n0.5\n""\n0.7\n', "est\n0.5\nNA\n0.7\n"])
def test_blank_lines_are_not_rows_but_marked_gaps_are(save, content):
    rows = read_results(save(content), estimate="est")
    assert len(rows) == (2 if "\n\n" in content else 3)


def test_rows_are_numbered_within_cell_and_estimator(save):
    path = save("m,n,est\na,1,0\nb,1,0\na,2,0\na,1.0,NA\na,1,0\n")
    assert read_results(path, estimate="est", estimator="m", by=["n"])["replication"].tolist() == [
        0,
        0,
        0,
        1,
        2,
    ]


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (("y", "x"), [1, 0, 0, 1]),
        (("extra", 0), [1, 0, 0, 1]),
        (("extra", 7), [0, 7, 7, 0]),
        ((2**62 + 1, 2**62), [2**62 + 1, 2**62, 2**62, 2**62 + 1]),
        ((2**64, 1.5), [1, 0, 0, 1]),
    ],
)
def test_replication_labels_pair_across_estimators(save, labels, expected):
    path = save("m,r,est\na,{0},0\na,{1},0\nb,{1},0\nb,{0},0\n".format(*labels))
    assert (
        read_results(path, estimate="est", estimator="m", replication="r")["replication"].tolist() == expected
    )


def test_cells_hold_each_kind_of_label(save):
    path = save("k,est\n10,0\nauto,0\n1e3,0\nTRUE,0\nNA,0\nInf,0\nnull,0\n")
    values = ["10", '"auto"', "1000", "true", "null", '"inf"', '"null"']
    assert read_results(path, estimate="est", by=["k"])["cell"].tolist() == [f'{{"k":{v}}}' for v in values]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a;1;0;1\nb;1;0;1\na;1;0;1", "line 4.*'a' on line 2.*by="),
        ("a;1;0;1\n;2;0;1", "line 3.*names no estimator"),
        ("a;NA;0;1", "line 2.*names no replication"),
        ("a;#REF!;0;1", "line 2.*spreadsheet's error"),
        ("a;1;0;-1", "line 2.*negative"),
        ("a;1;NA;1", "has no values"),
        ("a;1;1,234;1", "line 2.*decimal="),
    ],
)
def test_refusals_name_the_cause(save, rows, message):
    with pytest.raises(InputError, match=message):
        read_results(
            save("m;r;est;se\n" + rows), estimate="est", estimator="m", replication="r", std_error="se"
        )


def test_a_code_page_is_asked_for_only_where_it_matters(save):
    path = save("m,est\nМетод,1\n", "cp1251")
    assert read_results(path, estimate="est")["estimate"].tolist() == [1]
    with pytest.raises(InputError, match=r"line 2.*encoding="):
        read_results(path, estimate="est", estimator="m")
    assert read_results(path, estimate="est", estimator="m", encoding="cp1251")["estimator"][0] == "Метод"


def test_labels_that_differ_only_in_case_stay_apart_with_a_warning(save):
    with pytest.warns(MonteCarloWarning, match="'IS' and 'is'"):
        rows = read_results(save("m,est\nIS,1\nis,2\n"), estimate="est", estimator="m")
    assert rows["estimator"].tolist() == ["IS", "is"]


def test_rsimsum_data_agree_with_pandas(reference_data):
    path = reference_data / "rsimsum" / "relhaz.csv"
    rows = read_results(
        path, estimate="theta", estimator="model", replication="dataset", by=["n", "baseline"]
    )
    peer = pd.read_csv(path, converters={"theta": float})
    np.testing.assert_array_equal(rows["estimate"], peer["theta"])
    np.testing.assert_array_equal(rows["replication"], peer["dataset"])
    assert rows["cell"][0] == '{"baseline":"Exponential","n":50}'
    assert rows["cell"].nunique() == 4
