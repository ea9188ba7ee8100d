"""Records as CSV, as metrics and as plots."""

import csv
from dataclasses import astuple

import pytest

from placement_service.model.errors import InputError
from placement_service.model.result import Status
from placement_service.simulation.metrics import moving_average, summarise
from placement_service.simulation.plots import draw
from placement_service.simulation.records import COLUMNS, read_csv, write_csv
from tests.simulation.support import record


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(A1)", "'quoted", '=a,"b"', "Köln, 東"])
def test_text_is_no_formula_and_reads_back(tmp_path, name):
    records = [record(service=name, cost=1 / 3, arrival=0.1, departure=7.0), record(accepted=False)]
    write_csv(records, path := tmp_path / "out.csv")
    cell = next(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))["service"]
    assert cell.endswith(name)
    assert cell[0] not in "=+-@"
    assert read_csv(path) == records


@pytest.mark.parametrize(
    "content", [b"a,b\n1,2\n", b"\xff\xfe", ",".join(COLUMNS).encode() + b"\ns,auto,450"]
)
def test_another_file_is_refused(tmp_path, content):
    (path := tmp_path / "other.csv").write_bytes(content)
    with pytest.raises(InputError, match="not as a simulation writes it"):
        read_csv(path)


def test_use_is_per_accepted_request_and_time_per_request():
    records = [
        record(bandwidth=10.0, cpu=2.0, time_ms=1.0),
        record(bandwidth=30.0, cpu=4.0, time_ms=2.0, status=Status.FEASIBLE, out_of_budget=True, repeat=2),
        *[
            record(accepted=False, time_ms=ms, status=Status.NOT_FOUND, out_of_budget=True)
            for ms in (4.0, 13.0)
        ],
        record(accepted=False, link_bandwidth=1.0),
    ]
    assert list(map(astuple, summarise(records))) == [
        ("auto", 450, 4, 50, 20, 3, 5, 3, 1, 2, 0, None),
        ("auto", 1, 1, 0, None, None, 1, 1, 0, 0, 0, None),
    ]


def test_a_moving_average_pools_the_repeats_and_has_gaps():
    records = [
        record(repeat=repeat, request=number, accepted=used is not None, bandwidth=used)
        for repeat, uses in enumerate([(10.0, 40.0, None, None), (10.0, None, None, None)], 1)
        for number, used in enumerate(uses, 1)
    ]
    assert moving_average("acceptance_percent", records, window=2) == [100, 75, 25, 0]
    assert moving_average("bandwidth", records, window=2) == [10, 20, 40, None]


def test_the_offline_plot_shows_each_mean_with_its_spread():
    records = [
        record(link_bandwidth=at, repeat=repeat, bandwidth=at / 10 + repeat)
        for at in (200.0, 300.0)
        for repeat in (1, 2, 3)
    ]
    _, bandwidth, _, _ = draw(records).axes
    assert bandwidth.lines[0].get_xydata().tolist() == [[200, 22], [300, 32]]
    assert [bar.get_segments()[0][:, 1].tolist() for bar in bandwidth.collections] == [[21, 23], [31, 33]]


def test_the_online_plot_averages_the_last_hundred():
    records = [record(request=number, arrival=1.0, accepted=number <= 100) for number in range(1, 151)]
    trace = draw(records).axes[0].lines[0].get_ydata()
    assert (trace[99], trace[149]) == (100, 50)
