"""Instances in MPS or LP files with an AUX file, and the `Linear` functions that they become."""

import gzip
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from crblea import Level, Linear, Problem, minimize, read_mps

# An agency grants acres; a farm then plants wheat and beets. The objective's row stands among the others.
MPS = """\
NAME farm
ROWS
 L land
 N cost
 G quota
 L water
 E rotation
COLUMNS
 M1 'MARKER' 'INTORG'
 wheat cost -3 land 1
 wheat water 2 rotation 1
 wheat quota 1
 acres cost 2 land -1
 beets cost -1 land 1
 beets water 3 rotation -2
 M2 'MARKER' 'INTEND'
RHS
 rhs water 15 quota 1
 rhs cost -10
RANGES
 range quota 8
BOUNDS
 UP bound wheat 9
 UP bound acres 12
 UP bound beets 9
ENDATA
"""
LP = """\
Minimize
 cost: -3 wheat + 2 acres - beets + 10
Subject To
 land: wheat - acres + beets <= 0
 quota: wheat >= 1
 water: 2 wheat + 3 beets <= 15
 rotation: wheat - 2 beets = 0
 most: wheat <= 9
Bounds
 wheat <= 9
 acres <= 12
 beets <= 9
General
 wheat acres beets
End
"""
FORMS = {
    "by index": "N 2\nM 3\nLC 2\nLC 0\nLR 0\nLR 2\nLR 3\nLO 5\nLO 4\nOS -1\n",
    "by name": "N 2\nM 3\nLC beets\nLC wheat\nLR land\nLR water\nLR rotation\nLO 5\nLO 4\nOS -1\n",
    "old sections": "N 2\nM 3\nOS -1\n@VARSBEGIN\nbeets 5\nwheat 4\n@CONSTSBEGIN\nland\nwater\nrotation\n",
    "sections": (
        "@NUMVARS\n2\n@NUMCONSTRS\n3\n@OBJSENSE\nMAX\n@VARSBEGIN\nbeets 5\nwheat 4\n@VARSEND\n"
        "@CONSTRSBEGIN\nland\nwater\nrotation\n@CONSTRSEND\n@NAME\na small farm\n@MPS\nstale.mps\n"
    ),
}
SAVED = {
    "Windows": lambda text: b"\xef\xbb\xbf" + text.replace("\n", "\r\n").encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "old Mac": lambda text: text.replace("\n", "\r").encode(),
    "tabs and blanks": lambda text: text.replace(" ", "\t").replace("\n", "  \n\n").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "gzipped": lambda text: gzip.compress(text.encode()),
}


@pytest.fixture
def written(tmp_path):
    def write(model=MPS, aux=FORMS["by index"], names=("farm.mps", "farm.aux"), saved=str.encode):
        for name, text in zip(names, (model, aux), strict=True):
            (tmp_path / name).write_bytes(saved(text))
        return tmp_path / names[0]

    return write


def assert_is_the_farm(problem):
    upper, lower, xu, xl = problem.upper, problem.lower, [7.0], [0.5, 3.0]
    assert (problem.name, upper.names, lower.names) == ("farm", ("acres",), ("wheat", "beets"))
    assert (upper.maximize, lower.maximize, upper.integers, lower.integers) == (False, True, (0,), (0, 1))
    assert np.vstack([upper.bounds, lower.bounds]).tolist() == [[0, 12], [0, 9], [0, 9]]
    assert (upper.objective(xu, xl), lower.objective(xu, xl)) == (19.5, 17)
    assert sorted(upper.constraints(xu, xl)) == [-8.5, 0.5] and upper.equalities is None
    assert [*lower.constraints(xu, xl), *lower.equalities(xu, xl)] == [-3.5, -5, -5.5]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_problem(written, form):
    assert_is_the_farm(read_mps(written(aux=FORMS[form])))
    assert_is_the_farm(read_mps(written(LP, FORMS[form], ("farm.lp", "farm.txt"))))


@pytest.mark.parametrize("saved", SAVED)
def test_files_read_the_same_however_they_were_saved(written, saved):
    assert_is_the_farm(read_mps(written(aux=FORMS["sections"], saved=SAVED[saved])))


@pytest.mark.parametrize(
    "sense", [" MAX", " MAXIMIZE", " maximise", "\n MAX", "\nMAXIMIZE", "\n* most\n  Max"]
)
def test_the_objectives_sense_is_read_in_every_spelling(written, sense):
    assert read_mps(written(MPS.replace("ROWS", f"OBJSENSE{sense}\nROWS"))).upper.maximize
    assert not read_mps(written(MPS.replace("ROWS", "OBJSENSE MINIMIZE\nROWS"))).upper.maximize


def test_a_fault_in_an_lp_file_is_not_blamed_on_an_earlier_line_alone(written):
    file = written(LP.replace("wheat >= 1", "wheat >= 1 - beets"), names=("farm.lp", "farm.aux"))
    with pytest.raises(ValueError, match="line 2 or 4 or 5"):
        read_mps(file)


def test_gzipped_files_are_found_and_another_aux_file_can_be_named(written, tmp_path):
    assert_is_the_farm(read_mps(written(names=("farm.mps.gz", "farm.aux.gz"), saved=SAVED["gzipped"])))
    path = written(names=("farm.MPS", "följer.dat"))
    (tmp_path / "farm.aux.gz").unlink()
    assert_is_the_farm(read_mps(path, tmp_path / "följer.dat"))
    with pytest.raises(FileNotFoundError, match=r"no farm\.aux or farm\.txt beside"):
        read_mps(path)


def test_the_farm_is_solved_from_python_and_from_the_command_line(written, command):
    """The farm plants (2, 1) on 3 acres and (4, 2) on 6, for which the agency's costs are 9 and 8."""
    result = minimize(read_mps(path := written()))
    assert (*result.xu, *result.xl, result.F, result.f) == (6, 4, 2, 8, 26)
    status, out, _ = command("problem=mps", f"problem.path={path}", "solver=frugal")
    assert status == 0 and "acres=6" in out


def test_interdiction_adds_the_leader(written):
    values, weights, costs = np.array([6, 5, 4, 3]), np.array([4, 3, 2, 2]), np.array([3, 2, 2, 1])
    columns = "".join(f" y{item} room {weight}\n" for item, weight in enumerate(weights))
    bounds = "".join(f" BV bound y{item}\n" for item in range(4))
    model = f"NAME k\nROWS\n N none\n L room\nCOLUMNS\n{columns}RHS\n rhs room 6\nBOUNDS\n{bounds}ENDATA\n"
    entries = {
        "N": [4],
        "M": [5],
        "LC": range(4, 8),
        "LR": range(1, 6),
        "LO": -values,
        "IC": costs,
        "IB": [3],
    }
    aux = "".join(f"{key} {value}\n" for key, listed in entries.items() for value in listed)
    choices = np.array(list(product([0, 1], repeat=4)))
    packed = choices[choices @ weights <= 6]
    least = min((packed[packed @ x == 0] @ values).max() for x in choices[choices @ costs <= 3])
    result = minimize(read_mps(written(model, aux)))
    assert (result.F, result.f) == (least, -least) and result.upper_names[0] == "interdict_y0"


@pytest.mark.parametrize(
    ("form", "right", "wrong", "message"),
    [
        ("by index", "LC 2", "LC 3", "line 3: '3' is no index of the model's 3 columns"),
        ("by index", "LC 2", "LC 0", "line 4: '0' lists a column for the second time"),
        ("by index", "LO 5", "LO 5,0", "line 8: '5,0' is not a number"),
        ("by index", "LO 5", "LO nan", "line 8: 'nan' is not a number"),
        ("by index", "LO 5\n", "", "line 1: '2' is the column count, but 1 coefficients are listed"),
        ("by index", "LR 2", "LR", "line 6: LR takes one value a line"),
        ("by index", "OS -1", "OS 0", "line 10: '0' is no sense"),
        ("by index", "OS -1", "OS -1\nOS 1", "line 11: '1' is a second value for OS"),
        ("by index", "M 3", "ROWS 3", "line 2: 'ROWS' is none of the keys"),
        ("by index", "M 3\n", "", "does not give the follower's row count"),
        ("by index", "OS -1", "IB 4", "a cost for each of the model's 3 columns"),
        ("by name", "LR water", "LR cost", "line 6: 'cost' is not the name of a row"),
        ("sections", "beets 5", "beets", "line 8: @VARSBEGIN takes a name and a coefficient"),
        ("sections", "@VARSEND", "@END", "line 10: '@END' is none of the headings"),
    ],
)
def test_a_bad_aux_file_is_refused_with_the_line_and_the_cause(written, form, right, wrong, message):
    with pytest.raises(ValueError, match=rf"farm\.aux.*{message}"):
        read_mps(written(aux=FORMS[form].replace(right, wrong)))


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("water 3", "water 3,5", "line 15: .*3,5"),
        ("wheat quota 1", "wheat qouta 1", "line 12: .*qouta"),
        ("rhs water 15", "rhs wasser 15", "line 18: .*wasser"),
        ("UP bound beets", "UP bound Beets", "line 25: .*Beets"),
        ("ROWS", "OBJSENSE MOST\nROWS", "line 2: .*MOST"),
        ("ENDATA", "QUADOBJ\n acres acres 2\nENDATA", "quadratic"),
        ("UP bound acres", "SC bound acres", "semi-continuous"),
        ("ENDATA\n", "", ""),
        (MPS, "", ""),
    ],
    ids=["comma", "row", "rhs", "bound", "sense", "quadratic", "semi-continuous", "cut short", "empty"],
)
def test_a_bad_model_is_refused_and_nothing_is_printed(written, right, wrong, message, capfd):
    with pytest.raises(ValueError, match=rf"farm\.mps.*{message}"):
        read_mps(written(MPS.replace(right, wrong)))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("kind", [np.array, np.ndarray.tolist, sparse.csr_array, sparse.coo_matrix])
def test_linear_is_called_at_one_point_or_at_a_stack(kind):
    rng = np.random.default_rng(0)
    A, B, b, xu, xl = (rng.normal(size=shape) for shape in [(3, 2), (3, 4), 3, (5, 6, 2), (5, 6, 4)])
    rows, single = Linear(xu=kind(A), xl=kind(B), constant=-b), Linear(xl=B[0], constant=2)
    assert_allclose(rows(xu, xl), xu @ A.T + xl @ B.T - b)
    assert_allclose(rows(xu[0, 0], xl[0, 0]), A @ xu[0, 0] + B @ xl[0, 0] - b)
    assert_allclose(single(xu, xl), xl @ B[0] + 2)
    assert isinstance(single(xu[0, 0], xl[0, 0]), float)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "needs the coefficients"),
        ({"xu": [1, np.nan]}, "xu must be finite"),
        ({"xl": sparse.csr_array([[np.inf]])}, "xl must be finite"),
        ({"xu": "1 2"}, "xu must hold numbers"),
        ({"xu": np.eye(2), "xl": [1, 2]}, "2 rows for xu, but 1 for xl"),
        ({"xu": np.eye(2), "constant": [1, 2, 3]}, "2 rows, but 3 constants"),
        ({"xu": np.eye(2)}, "upper level's objective: Linear must have one row"),
        ({"xl": [1, 2]}, "upper level's objective: Linear has 2 coefficients a row for xl, which has 3"),
    ],
)
def test_a_linear_that_does_not_fit_is_refused(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Problem(Level(Linear(**arguments), [(0, 1)] * 2), Level(Linear(xl=[1, 1, 1]), [(0, 1)] * 3))
