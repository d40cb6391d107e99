from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcbench.errors import InputError
from mcbench.files.prices import read_prices

FILES = {
    "plain": "date,close\n2024-01-30,1000.5\n2024-01-31,1010.25\n",
    "newest first": "Close,Date\n1010.25,01/31/2024\n1000.5,01/30/2024\n",
    "adjusted wins": "Date,Open,Close,Adj Close,Volume\n2024-01-30,1,2,1000.5,9\n2024-01-31,1,2,1010.25,9\n",
    "dollars": 'Date,Close/Last,Open\n01/31/2024,"$1,010.25",$1\n01/30/2024,"$1,000.50",$1\n',
    "price": '"Date","Price","Vol."\n"Jan 31, 2024","1,010.25","2M"\n"Jan 30, 2024","1,000.50","3M"\n',
    "german": "Datum;Eröffnung;Schlusskurs\n31.01.2024;1;1.010,25 €\n30.01.2024;1;1.000,50 €\n",
    "series name": "Index level\n\nobservation_date,SP500\n2024-01-30,1000.5\n2024-01-31,1010.25\n",
    "unknown names": "Quand;Niveau\n31/01/2024;1010,25\n30/01/2024;1000,5\n",
    "yfinance": "Price,Close,Low\nTicker,X,X\nDate,,\n2024-01-30,1000.5,1\n2024-01-31,1010.25,1\n",
    "quantmod": '"","X.Close","X.Adjusted"\n"2024-01-31",2,1010.25\n"2024-01-30",2,1000.5\n',
    "no header": "2024-01-31,1010.25\n2024-01-30,1000.5\n",
    "no dates": "close\n1000,5\n1010,25\n",
    "bare": "1000.5\n1010.25\n",
    "numbered": "day,close\n1,1000.5\n2,1010.25\n",
    "order beyond doubt": "date,close\n01/03/2024,1010.25\n01/02/2024,1000.5\n",
    "turn of the century": "date,close\n31-Jan-00,1010.25\n31-Dec-99,1000.5\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("content", FILES.values(), ids=FILES)
def test_exports_give_the_same_prices(save, content, encoding):
    assert read_prices(save(content, encoding)).tolist() == [1000.5, 1010.25]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("date,close\n2024-01-30,1\n2024-01-31,2\n2024-01-30,1\n", "line 4.*repeats the date on line 2"),
        ("date,close\n2024-01-30,1\n2024-01-31,0\n", "line 3.*not a positive"),
        ("date,close\n2024-01-30,null\n2024-01-31,2\n", "line 2.*market was closed"),
        ("date,close\n2024-01-30,1\n2024-02-31,2\n", "line 3.*not a date"),
        ("date,close\n01/02/2024,1\n02/01/2024,2\n", "may be 2024-02-01 or 2024-01-02"),
        ("date,close\n12/31/68,1\n01/31/69,2\n", "century"),
        ("date,A,B\n2024-01-30,1,2\n", "call it 'close'"),
        ("date,volume\n2024-01-30,1\n", "call it 'close'"),
        ("date,close,close\n2024-01-30,1,2\n", "several columns"),
        ("when,close\nlast week,1\ntoday,2\n", "no column of dates"),
    ],
)
def test_refusals_name_the_cause(save, content, message):
    with pytest.raises(InputError, match=message):
        read_prices(save(content))


@given(
    first=st.dates(date(1970, 1, 1), date(2050, 1, 1)),
    spelling=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%d-%b-%y"]),
    step=st.sampled_from([1, -1]),
)
def test_two_months_of_prices_come_oldest_first(save, first, spelling, step):
    rows = [f"{first + timedelta(day):{spelling}},{100 + day}\n" for day in range(62)]
    assert read_prices(save("date,close\n" + "".join(rows[::step]))).tolist() == list(range(100, 162))
