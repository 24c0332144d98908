"""What `SubmodularFunction` accepts, and what it refuses."""

import math

import numpy as np
import pytest
import scipy.sparse as sp
from models import METHODS, Model, assert_optimal, subsets

import sfflow
from sfflow import NotSubmodularError

NAN = math.nan


@pytest.mark.parametrize(
    ("method", "arguments", "cause"),
    [
        ("add_unary", ([6], 1), "node 6.*out of range"),
        ("add_unary", ([-1], 1), "node -1.*out of range"),
        ("add_unary", ([0.5], 1), "not a node id"),
        ("add_unary", ([0, 1], [1, NAN]), "costs: entry 1 is NaN"),
        ("add_unary", ([0, 1], [1, 2, 3]), "costs: shape"),
        ("add_unary", ([0], ["a"]), "real numbers"),
        ("add_unary", ([0, 1], 2**62), "overflow"),
        ("add_unary", ([0], 2**70), "overflow"),
        ("add_constant", (NAN,), "NaN"),
        ("add_pairwise", ([0, 1], [1, 2, 3], 1), "shape"),
        ("add_pairwise", (0, 9, 1), "j: node 9"),
        ("add_pairwise", (0, 1, NAN), "NaN"),
        ("add_pairwise", (0, 1, 2**61), "overflow"),
        ("add_grid", (1, 2), "connectivity"),
        ("add_cardinality", ([[0, 1], [2, 3, 2]], "clique"), "term 1 holds node 2 twice"),
        ("add_cardinality", ([[0, 7]], "clique"), "node 7"),
        ("add_cardinality", ([[0, 1]], "cubic"), "unknown name.*clique"),
        ("add_cardinality", ([[0, 1]], [0, 1]), "needs the 3 values"),
        ("add_cardinality", ([[0, 1, 2, 3]], "clique", 2**60), "overflow"),
        ("add_bicardinality", ([[0, 1]], [[1, 2]], "product"), "node 1 twice"),
        ("add_bicardinality", ([[0], [1]], [[2]], "product"), "2 groups"),
        ("add_bicardinality", ([[0]], [[2]], np.zeros((3, 2))), "shape"),
        ("add_table", ([[0, 0]], [0, 1, 1, 0]), "node 0 twice"),
        ("add_table", ([[0, 1]], [0, 1, 1]), "expected shape"),
        ("add_table", ([[0, 1]], [0, NAN, 1, 0]), "NaN"),
        ("add_function", ([0, 1], 3), "callable"),
        ("add_function", ([0, 1], lambda mask: None), "returned None"),
        ("add_oracle", ([0, 1], len), "TermOracle"),
        ("fix", ([8],), "node 8"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(method, arguments, cause):
    model = Model(1, size=6)
    with pytest.raises(ValueError, match=f"^{method}: .*{cause}"):
        getattr(model.f, method)(*arguments)
    assert_optimal(sfflow.minimize(model.f), model.values)


@pytest.mark.parametrize(
    ("method", "arguments"),
    [
        ("add_pairwise", ([0, 1], [1, 2], [1, -2], [1, 1])),
        ("add_grid", ([[1, -1, 1, 1, 1]],)),
        ("add_cardinality", ([[0], [1, 2, 3]], lambda k, m: k**2)),
        ("add_cardinality", ([[0, 1], [1, 2, 3]], "sqrt", [1, -1e-9])),
        ("add_bicardinality", ([[0], [1]], [[2], [3]], "product", [1, -1])),
        ("add_bicardinality", ([[0], [1]], [[], [3]], lambda a, b: a * b)),
        ("add_table", ([[0, 1], [1, 2]], [[0, 1, 1, 0], [0, 0, 0, 1e-6]])),
        ("add_table", ([[0, 1], [1, 2]], [[0, 1, 1, 0], [0, 1, 1, math.inf]])),
    ],
)
def test_a_term_that_is_not_submodular_is_named(method, arguments):
    with pytest.raises(NotSubmodularError, match=f"^{method}: term 1 .*fails for"):
        getattr(sfflow.SubmodularFunction(6), method)(*arguments)


@pytest.mark.parametrize("shape", [-1, 2.5, (3, -1), (), "a", 2**40])
def test_a_bad_shape(shape):
    with pytest.raises(ValueError, match=r"^shape"):
        sfflow.SubmodularFunction(shape)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [0, 1, (0, 3), (2, 2)])
def test_empty_input(method, shape):
    f = sfflow.SubmodularFunction(shape)
    f.add_constant(7)
    f.add_unary([], [])
    f.add_pairwise([], [], [])
    f.add_cardinality([], "clique")
    f.add_bicardinality([], [], "product")
    f.add_table(np.zeros((0, 2), int), [0, 1, 1, 0])
    f.fix([])
    result = sfflow.minimize(f, method)
    result.verify()
    assert result.value == 7
    assert result.mask.shape == f.nodes.shape
    assert not result.mask.any()
    assert result.largest.all()


@pytest.mark.parametrize("method", METHODS)
def test_self_loops_repeated_edges_and_tiny_groups(method):
    f, x = sfflow.SubmodularFunction(3), subsets(3).T
    f.add_unary([0, 0, 1, 2], [-4, -5, 2, 3])
    f.add_pairwise([0, 0, 0, 1, 2], [0, 1, 1, 0, 2], [9, 1, 1, 1, -9])
    f.add_cardinality([[], [2], [1, 2]], lambda k, m: 5 - 2 * k * k)
    values = -9 * x[0] + 2 * x[1] + x[2] + 3 * (x[0] != x[1]) + 15 - 2 * x[1:].sum(0) ** 2
    assert_optimal(sfflow.minimize(f, method), values)


@pytest.mark.parametrize("dtype", [*"bBhHiIlLefdg", ">i4", ">f8", object])
@pytest.mark.parametrize("arrange", [np.array, np.asfortranarray, lambda a: a[::-1].copy()[::-1]])
def test_any_dtype_and_memory_order(dtype, arrange):
    def build(convert):
        f = sfflow.SubmodularFunction((2, 3))
        f.add_unary(f.nodes, -110)
        f.add_unary(convert(f.nodes), convert(np.array([[0, 120, 127], [3, 125, 126]])))
        f.add_grid(convert(np.array([[1, 9, 2], [8, 3, 7]])))
        f.add_cardinality(
            convert(np.array([[0, 1, 2, 3], [2, 3, 4, 5]])), "clique", convert(np.array([2, 1]))
        )
        f.add_table(
            convert(np.array([[0, 5], [1, 3]])), convert(np.array([[0, 127, 2, 1], [0, 3, 127, 9]]))
        )
        return f

    plain = build(np.array)
    values = np.array([plain(mask) for mask in subsets(6)])
    result = sfflow.minimize(build(lambda array: arrange(array.astype(dtype))))
    assert_optimal(result, values)


def test_all_forms_of_groups_agree():
    labels = np.array([[5, 5, 9], [9, 5, 9]])
    rows = [[0, 1, 4], [2, 3, 5]]
    matrix = sfflow.groups_from_labels(labels)
    for groups in (rows, np.array(rows), matrix, sp.coo_matrix(matrix), map(set, rows)):
        f = sfflow.SubmodularFunction(labels.shape)
        f.add_cardinality(groups, [0, 3, 4, 1], weight=[1, 10])
        assert f(np.array([[1, 0, 1], [1, 0, 0]])) == 43


@pytest.mark.parametrize(
    ("name", "value"), [("clique", 6), ("linear", 2), ("sqrt", 2**0.5), ("all-or-nothing", 1)]
)
def test_named_shapes(name, value):
    f = sfflow.SubmodularFunction(5)
    f.add_cardinality([f.nodes], name)
    assert (f([1, 1, 1, 0, 0]), f([1] * 5), f([0] * 5)) == (value, 0, 0)


@pytest.mark.parametrize(("connectivity", "neighbours"), [(1, 6), (2, 18), (3, 26)])
def test_grid_connectivity(connectivity, neighbours):
    f = sfflow.SubmodularFunction((3, 3, 3))
    f.add_grid(1, connectivity)
    assert f(f.nodes == 13) == neighbours


def test_the_callers_arrays_are_neither_changed_nor_kept():
    costs, ends, weights = np.array([-5.0, 3, 1]), np.array([0, 1], np.int32), np.array([2.0, 2])
    f = sfflow.SubmodularFunction(3)
    f.add_unary(f.nodes, costs)
    f.add_pairwise(ends, ends + 1, weights)
    assert sfflow.minimize(f).value == -3
    assert (costs.tolist(), weights.tolist()) == ([-5, 3, 1], [2, 2])
    costs[:] = ends[:] = weights[:] = 0
    assert sfflow.minimize(f).value == -3
