"""Routes as a square table."""

import pytest
from model_files import load, load_noting

import qeuler_hpc as qe


@pytest.mark.parametrize(
    ("top", "side", "is_turned", "doubt"),
    [
        (",From,\n", "", True, ""),
        ("Dest \\ Origin", "", True, ""),
        ("From ward / To ward", "", False, ""),
        (",", "To,", True, ""),
        (",,To,\n,", "From,", False, ""),
        ("Receiving ward", "", False, "whatever 'Receiving ward' means"),
        ("Chance to move on from", "", False, "whatever 'Chance"),
        ("Rows are receivers\n", "", False, "whatever 'Rows"),
    ],
)
def test_which_way_a_matrix_goes(tmp_path, top, side, is_turned, doubt):
    stations = "".join(f"[stations.{name}]\nservers = 1\nservice_time = 1\n" for name in "ab")
    table = f"{top},a,b\n{side}a,,\n{side}b,0.3,"
    model, said = load_noting(tmp_path, f'routes = "f.csv"\n{stations}', f=table)
    assert (model.routing.T if is_turned else model.routing).toarray().tolist() == [
        [0, 0],
        [0.3, 0],
    ]
    assert doubt in said and bool(said) == bool(doubt)


def test_a_matrix_may_have_its_names_in_any_column(tmp_path):
    text, stations = (
        'stations = "s.csv"\nroutes = "r.csv"',
        "name,servers,service_time\na,1,1\nb,1,1",
    )
    model, said = load_noting(tmp_path, text, s=stations, r="b,a,,why\n0.3,0,a,x\n0,0.1,b,\n")
    assert model.routing.toarray().tolist() == [[0, 0.3], [0.1, 0]] and "'why'" in said
    with pytest.raises(qe.InputError, match="fewer rows than columns"):
        load(tmp_path, text, s=stations, r="a,b\n0,0.3\n")
