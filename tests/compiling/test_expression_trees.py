"""Random expression trees compile to the data that CVXPY's own stuffing gives."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_mixedpdn.blocks import storage
from cvxpy_mixedpdn.blocks.merge import merged
from cvxpy_mixedpdn.compiling import assembly, factors, rewriting
from cvxpy_mixedpdn.compiling.chain import SWITCH
from cvxpy_mixedpdn.compiling.stuffing import ProgramWithArrays

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SEEDS = range(120)


class Trees:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.variables, self.arrays, self.products, self.parameters = {}, {}, {}, []
        # A product of two factors that both vary is not DPP, and is compiled by another route.
        self.varying = self.pick("", "", "matrix", "operand", "weight", "matrix operand weight")

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def length(self):
        return self.pick(2, 3, 3, 4, 4, 6)

    def shape(self):
        return self.pick((self.length(),), (self.length(), self.pick(1, 2, 3)))

    def reused(self, pool, shape, make):
        if shape not in pool or self.rng.random() < 0.4:
            pool[shape] = make()
        return pool[shape]

    def numbers(self, shape):
        return self.rng.standard_normal(shape)

    def parameter(self, shape, **attributes):
        self.parameters.append(cp.Parameter(shape, **attributes))
        return self.parameters[-1]

    def set_parameters(self, chance):
        for parameter in self.parameters:
            if self.rng.random() < chance:
                value = self.numbers(parameter.shape) * self.pick(1, 1, 1, 0)
                if parameter.attributes["PSD"]:
                    value = value @ value.T
                parameter.value = abs(value) if parameter.is_nonneg() else value

    def variable(self, shape):
        choices = [{}, {}, {}, {"nonneg": True}, {"nonpos": True}, {"bounds": [-1, 2]}]
        if len(shape) == 2 and shape[0] == shape[1]:
            choices += [{"symmetric": True}] * 3
        return self.reused(self.variables, shape, lambda: cp.Variable(shape, **self.pick(*choices)))

    def matrix(self, shape):
        def make():
            X = self.numbers(shape)
            kind = self.pick("full", "full", "full", "sparse", "empty", "repeats", "tree", "varies")
            if kind in ("sparse", "empty"):
                X *= self.rng.random(shape) < 0.3
            if kind == "repeats":
                X[-1] = -2 * X[0]
            if kind == "tree":
                return 2 * cp.Constant(X.T).T + 1
            if kind in ("varies", "repeats") and "matrix" in self.varying:
                return self.pick(lambda p: p, lambda p: X - 2 * p)(self.parameter(shape))
            return sp.csc_matrix(X) if kind == "sparse" else X

        X = self.reused(self.arrays, shape, make)
        return X if isinstance(X, cp.Expression) else cp.Constant(X)

    def weight(self):
        varies = "weight" in self.varying and self.rng.random() < 0.5
        return self.parameter((), nonneg=True) if varies else self.rng.uniform(0.5, 2)

    def product(self, shape, depth):
        def make():
            k = self.length()
            if self.rng.random() < 0.6:
                return self.matrix((shape[0], k)) @ self.affine((k, *shape[1:]), depth - 1)
            return self.affine((*shape[:-1], k), depth - 1) @ self.matrix((k, shape[-1]))

        return self.reused(self.products, shape, make)

    def affine(self, shape, depth):
        if depth <= 0:
            return self.variable(shape)

        def child(*own):
            return self.affine(own, depth - 1)

        n, rest, size = shape[0], shape[1:], int(np.prod(shape))
        kinds = "slice pick transpose stack broadcast reshape sum times add shift weight"
        match self.pick(*kinds.split(), *["product"] * 7):
            case "slice":
                return child(n + 1, *rest)[self.pick(slice(1, None), slice(n, 0, -1))]
            case "pick":
                return child(3, *rest)[self.rng.integers(3, size=n)]
            case "transpose":
                return child(*shape[::-1]).T
            case "stack" if n > 1:
                stack = cp.vstack if rest else cp.hstack
                return stack([child(n // 2, *rest), child(n - n // 2, *rest)])
            case "broadcast":
                return child(*shape) + (child(1, *rest) if rest else child(3)[1])
            case "reshape":
                return cp.reshape(child(size), shape, order=self.pick("C", "F"))
            case "sum" if not rest:
                return self.pick(lambda: cp.sum(child(n, 2), 1), lambda: cp.sum(child(3, n), 0))()
            case "times":
                varies = "operand" in self.varying
                by = self.parameter(shape) if varies else self.numbers(shape)
                return cp.multiply(by, child(*shape))
            case "add":
                return child(*shape) - child(*shape)
            case "shift":
                varies = "operand" in self.varying
                return child(*shape) + (self.parameter(shape) if varies else self.numbers(shape))
            case "weight":
                return self.weight() * child(*shape)
        return self.product(shape, depth)

    def tree(self):
        return self.affine(self.shape(), self.pick(1, 2, 2, 3, 4))

    def cost(self):
        match self.pick("linear", "squares", "abs", "weighted squares", "form", "form", "forms"):
            case "linear":
                return cp.sum(self.tree())
            case "squares":
                return cp.sum_squares(self.tree())
            case "abs":
                return cp.sum(cp.abs(self.tree()))
            case "weighted squares":
                squares = cp.square(self.affine((3,), self.pick(0, 2)))
                return cp.sum(self.rng.random((4, 3)) @ squares)
            case "forms":
                return cp.sum(self.rng.random((4, 2)) @ cp.hstack([self.form(), self.form()]))
        return self.form()

    def form(self):
        n = self.length()
        root = self.numbers((n, n))
        M = self.pick(root @ root.T, root @ root.T, sp.diags([-1, 3, -1.0], [-1, 0, 1], (n, n)))
        if "matrix" in self.varying and self.rng.random() < 0.3:
            M = self.parameter((n, n), PSD=True)
        return cp.quad_form(self.affine((n,), self.pick(0, 0, 2)), M, assume_PSD=True)

    def rule(self):
        e = self.tree()
        limit = self.numbers(e.shape)
        return self.pick(e <= limit, e >= limit, e == limit, cp.abs(e) <= 1)

    def problem(self):
        cost = sum(self.weight() * self.cost() for _ in range(self.pick(1, 2, 3)))
        rules = [self.rule() for _ in range(self.pick(0, 1, 2, 3))]
        rules += [self.product(self.shape(), 2) <= 1] * self.pick(1, 1, 2)
        return cp.Problem(self.pick(cp.Minimize(cost), cp.Maximize(-cost)), rules)


@pytest.fixture(autouse=True)
def small_thresholds(monkeypatch):
    monkeypatch.setattr(rewriting, "MIN_ENTRIES", 1)
    monkeypatch.setattr(factors, "MIN_ARRAY_ENTRIES", 6)
    monkeypatch.setattr(storage, "MIN_ENTRIES", 1)
    monkeypatch.setattr(storage, "MIN_WIDTH", 1)
    monkeypatch.setattr(assembly, "MIN_WIDTH", 1)


def assert_equal(ours, theirs, name):
    ours, theirs = (v.toarray() if sp.issparse(v) else np.asarray(v) for v in (ours, theirs))
    assert ours.shape == theirs.shape, name
    size = max(1, np.abs(theirs).max(initial=0))
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-12 * size, err_msg=name)


@pytest.mark.parametrize("seed", SEEDS)
def test_data_equals_that_of_cvxpy(seed, monkeypatch):
    trees = Trees(seed)
    problem = trees.problem()
    plain = cp.Problem(problem.objective, problem.constraints)
    for chance in (1, 0.5) if problem.parameters() else (1,):
        trees.set_parameters(chance)
        with monkeypatch.context() as switched:
            switched.setenv(SWITCH, "0")
            theirs = plain.get_problem_data("MIXEDPDN")[0]
        ours = problem.get_problem_data("MIXEDPDN")[0]
        assert not isinstance(theirs["param_prob"], ProgramWithArrays)
        if (A := ours.unread.get("A")) is not None:
            assert_equal(
                merged(A).sparse.to_scipy() if A.arrays else theirs["A"], theirs["A"], "merged"
            )
            stored = storage.best_stored(A, mask := trees.rng.random(A.n_cols) < 0.2)
            assert_equal(stored.sparse.to_scipy(), theirs["A"], "best stored")
            assert not (stored.meets_arrays() & mask).any()
        assert set(ours) == set(theirs)
        assert str(ours["dims"]) == str(theirs["dims"])
        for key in {"A", "b", "c", "offset", "P"} & set(theirs):
            assert_equal(ours[key], theirs[key], key)


def test_most_trees_keep_an_array():
    kept = 0
    for seed in SEEDS[:12]:
        trees = Trees(seed)
        problem = trees.problem()
        trees.set_parameters(1)
        kept += bool(problem.get_problem_data("MIXEDPDN")[0].unread["A"].arrays)
    assert kept > 6
