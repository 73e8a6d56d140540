"""Series in long format or side by side come back as the wide table that they were made from."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal


def wide(seed=0, rows=40, names=("BBB", "NA", "AAA"), gaps=0.1):
    rng = np.random.default_rng(seed)
    days = pd.bdate_range("2023-01-02", periods=rows, name="date", unit="us")
    frame = pd.DataFrame(rng.normal(size=(rows, len(names))), days, list(names))
    return frame.mask(rng.random(frame.shape) < gaps).dropna(how="all")


def long(frame):
    return frame.reset_index().melt("date", var_name="ticker", value_name="close").dropna()


def beside(frame, heading="Date", dates="%Y-%m-%d", step=1, order=1):
    parts = []
    for name, values in frame.items():
        values = values.dropna()[::step]
        part = {heading.format(name): values.index.strftime(dates), name: values.to_numpy()}
        parts.append(pd.DataFrame(part).iloc[:, ::order])
    return pd.concat(parts, axis=1).to_csv(index=False)


def same(frame, expected):
    assert_frame_equal(frame, expected, check_exact=True, check_freq=False, check_names=False)


@pytest.mark.parametrize("seed", range(8))
def test_long_format_in_any_order_is_pivoted(warned, seed):
    expected = wide(seed)
    rows = (
        long(expected).sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)
    )
    frame, said = warned(rows.to_csv(index=False))
    same(frame[expected.columns], expected)
    assert "pivoted" in said and "set aside" not in said


def test_several_value_columns_need_a_choice(warned, refusal, advice):
    rows = long(wide()).assign(volume=lambda rows: rows.close**2)
    text = rows.to_csv(index=False)
    one, keep = advice(refusal(text))
    same(warned(text, **one)[0][["BBB", "NA", "AAA"]], wide())
    stacked = rows.set_index("date").sort_index(kind="stable")[["close", "volume"]]
    same(warned(text, **keep)[0], stacked)
    frame, said = warned(text, columns=["close", "volume"])
    same(frame, stacked)
    assert "pooled" in said
    same(
        warned(text, pair_by="date")[0][["volume AAA"]],
        wide()[["AAA"]].pow(2).add_prefix("volume "),
    )


def test_series_are_chosen_by_name(warned, refusal, advice):
    text = long(wide()).to_csv(index=False)
    same(warned(text, columns=["aaa", "BBB"])[0], wide()[["AAA", "BBB"]])
    assert "no column or series 'ZZZ'" in refusal(text, columns=["AAA", "ZZZ"])
    text = long(wide()).assign(volume=lambda rows: rows.close**2).to_csv(index=False)
    options = advice(refusal(text, columns=["AAA", "BBB"]))[0]
    same(warned(text, **options)[0], wide()[["AAA", "BBB"]])


def test_an_id_or_two_columns_may_name_the_series(warned):
    expected = wide(names=["101", "7"], gaps=0)
    rows = long(expected).rename(columns={"ticker": "site_no"})
    same(warned(rows.to_csv(index=False))[0], expected)
    expected = wide(names=["A rain", "A flow", "B rain", "B flow"], gaps=0)
    rows = long(expected)
    rows[["site", "kind"]] = rows.pop("ticker").str.split(expand=True)
    same(warned(rows.to_csv(index=False))[0], expected)


def test_a_code_names_the_series_once_it_is_no_variable(warned):
    expected = wide(names=["10001", "10107", "14593"], gaps=0)
    text = long(expected).to_csv(index=False)
    assert "every 'ticker' were pooled" in warned(text)[1]
    same(warned(text, columns=["close"])[0], expected)


def test_a_series_with_a_date_twice_is_refused(refusal):
    rows = long(wide(gaps=0))
    message = refusal(pd.concat([rows, rows[:1]]).to_csv(index=False))
    assert "Row 122 repeats an earlier date of the series 'BBB'" in message


def test_long_format_needs_its_dates(refusal):
    text = long(wide(gaps=0)).to_csv(index=False)
    assert "no date in row 2" in refusal(text.replace("2023-01-02", "", 1))
    assert "'soon' in row 2" in refusal(text.replace("2023-01-02", "soon", 1), columns=["close"])


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("labels", [3, 12, 500])
def test_events_that_share_a_date_are_not_series(read, seed, labels):
    rng = np.random.default_rng(seed)
    days = np.sort(rng.choice(wide(rows=100).index, 300))
    claims = pd.DataFrame({"line": rng.integers(labels, size=300), "loss": rng.random(300)}, days)
    text = claims.assign(line="L" + claims.line.astype(str)).to_csv(index_label="date")
    same(read(text)[0], claims[["loss"]])


@pytest.mark.parametrize(
    ("heading", "dates", "times"),
    [
        ("date,at", ["2024-01-01", "2024-01-02"], ["9:30", "10:00"]),
        ("year,name", ["2023", "2024"], ["Jan", "Feb"]),
        ("year,season", ["2023", "2024"], ["wet", "dry"]),
    ],
)
def test_times_within_a_date_are_not_series(read, heading, dates, times):
    rows = [f"{date},{time}" for date in dates for time in times]
    text = f"{heading},x\n" + "".join(f"{row},{n * n}.5\n" for n, row in enumerate(rows))
    assert read(text)[0]["x"].tolist() == [0.5, 1.5, 4.5, 9.5]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "layout",
    [{}, {"step": -1}, {"order": -1}, {"heading": "{} date"}, {"dates": "%Y%m%d"}],
    ids=str,
)
def test_series_side_by_side_are_joined_on_their_dates(warned, seed, layout):
    expected = wide(seed, names="ABC")
    frame, said = warned(beside(expected, **layout))
    same(frame, expected)
    assert "joined" in said


def test_chosen_series_keep_their_own_dates(read):
    expected = wide(names="ABC")
    same(read(beside(expected), columns=["C", "B"])[0], expected[["C", "B"]].dropna(how="all"))
    same(read(beside(expected), columns=["B"])[0], expected[["B"]].dropna())


def test_years_side_by_side_are_joined(warned):
    frame, _ = warned("Year,A,Year,B\n2000,1.5,2001,7\n2001,2.5,2002,4\n2002,0.5,,\n")
    assert list(frame.index.year) == [2000, 2001, 2002]
    np.testing.assert_array_equal(frame, [[1.5, np.nan], [2.5, 7], [0.5, 4]])


def test_one_name_for_several_series_is_settled(warned, refusal, advice):
    expected = wide(names="AB")
    text = beside(expected).replace("Date,A,Date,B", "Date,Close,Date,Close")
    same(warned("A,,B,\n" + text)[0], expected.add_suffix(" Close"))
    (options,) = advice(refusal(text))
    np.testing.assert_array_equal(warned(text, **options)[0], expected)


def test_two_dates_of_one_record_leave_the_rows_alone(warned):
    expected = wide(names="AB", gaps=0)
    delays = pd.to_timedelta(np.random.default_rng(0).integers(0, 30, 40), "D")
    text = expected.assign(settled=expected.index + delays)[["A", "settled", "B"]].to_csv()
    frame, said = warned(text)
    same(frame, expected)
    assert "second column of dates" in said and "--pair-by date" in said


def test_the_same_dates_in_another_order_are_asked_about(warned, refusal, advice):
    frame = wide(names="AB", gaps=0)
    mixed = frame.B.sample(frac=1, random_state=0)
    text = frame[["A"]].assign(day=mixed.index, B=mixed.to_numpy()).to_csv()
    same(warned(text, **advice(refusal(text))[0])[0], frame)


def test_dates_that_may_be_either_are_asked_about(warned, refusal, advice):
    frame = wide(names="AB", gaps=0)
    text = frame.assign(settled=frame.index + pd.offsets.BDay(2))[["A", "settled", "B"]].to_csv()
    join, keep = advice(refusal(text))
    same(warned(text, **keep)[0], frame)
    same(warned(text, **join)[0].dropna(), frame.assign(B=frame.B.shift(2)).dropna())


@pytest.mark.parametrize(
    ("cell", "message"),
    [("", "row 3, column 'B' has no date"), ("2024-01-02", "'B' repeats"), ("soon", "'soon'")],
)
def test_a_series_with_a_faulty_date_is_never_paired_by_position(refusal, cell, message):
    text = (
        "Date,A,Date,B\n2024-01-01,1.5,2024-01-02,7\n"
        f"2024-01-02,2.5,{cell},4\n2024-01-03,0.5,2024-01-03,5\n"
    )
    assert message in refusal(text)
    assert message in refusal(text, columns=["A", "B"])
