import pytest

import parnoise as pn
from benchmarks.fuzz import outcome, seeds


@pytest.mark.slow
def test_damaged_files_are_read_or_refused(tmp_path):
    originals = list(seeds())
    found = {outcome(originals, seed, tmp_path / "damaged") for seed in range(300)}
    assert found == {"read", "refused"}


def test_a_huge_cell_is_cut_short_in_the_message(tmp_path):
    (tmp_path / "a.csv").write_text("t,y\n1,2\n2,5\n3," + "1" * 50_000 + "x\n4,3\n")
    with pytest.raises(pn.ReadError, match=r"Line 4: .1+\.\.\. in column") as caught:
        pn.read_series(tmp_path / "a.csv")
    assert len(str(caught.value)) < 1000


@pytest.mark.parametrize(
    "times", [[0, 10, 40, 50, 80, 90, 120, 130, 160], [0, 10, 60, 70, 120, 130, 180, 190, 240]]
)
def test_steps_of_two_lengths_in_equal_numbers_are_a_finer_grid(tmp_path, times):
    (tmp_path / "a.csv").write_text("t,y\n" + "".join(f"{t},{t % 7}.5\n" for t in times))
    assert pn.read_series(tmp_path / "a.csv").dropna().tolist() == [t % 7 + 0.5 for t in times]


def test_a_copy_of_the_dates_is_no_rival_but_other_dates_are(tmp_path):
    days = [f"2021-03-{day}" for day in range(13, 20)]
    path = tmp_path / "a.csv"
    path.write_text("a,b,y\n" + "".join(f"{day},{day},{day[-1]}.5\n" for day in days))
    assert pn.read_series(path).index.name == "a"
    path.write_text("a,b,y\n" + "".join(f"{day},2022{day[4:]},{day[-1]}.5\n" for day in days))
    with pytest.raises(pn.ReadError, match="Several columns hold times: 'a', 'b'"):
        pn.read_series(path)
