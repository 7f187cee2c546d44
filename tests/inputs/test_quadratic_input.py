"""QuadraticProgram: the forms that P may take, and what is refused."""

import copy
import pickle

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from cvxpy_mixedpdn import QuadraticProgram, find_conflict, solve

P = np.array([[4.0, 2], [2, 6]])


def program(P=P, **keywords):
    return QuadraticProgram(P, [1, 0], [[1, 1]], [4], **{"upper": [1, None]} | keywords)


def convexity_test(P, **keywords):
    solve(QuadraticProgram(P, np.zeros(P.shape[0]), lower=0, upper=0, **keywords))


def with_duplicates():
    return sp.csc_array(([1.0, 4, 1, 2, 6], [1, 0, 1, 0, 1], [0, 3, 5]), (2, 2))


@pytest.mark.parametrize(
    "given",
    [P, P.tolist(), P.astype("f4"), P.astype("i1"), P.T, P * [[1, 1 + 1e-12], [1, 1]]]
    + [kind(P) for kind in (sp.csc_array, sp.csr_matrix, sp.coo_array, sp.dia_array)]
    + [with_duplicates()],
)
def test_forms_of_p(given):
    before = pickle.dumps(given)
    answer = solve(program(given, offset=5))
    assert answer.objective == pytest.approx(41) and answer.x == pytest.approx([1, 3])
    assert answer.y == pytest.approx([20]) and answer.z == pytest.approx([-9, 0], abs=1e-6)
    assert pickle.dumps(given) == before


def test_maximize():
    answer = solve(QuadraticProgram(-P, [-1, 0], [[1, 1]], [4], upper=[1, None], maximize=True))
    assert answer.objective == pytest.approx(-36) and answer.y == pytest.approx([-20])
    assert answer.z == pytest.approx([9, 0], abs=1e-6)


def test_a_vector_is_the_diagonal():
    answer = solve(QuadraticProgram([2, 0, 4], [-2, 1, 4], lower=-3))
    assert answer.x == pytest.approx([1, -3, -1], abs=1e-6)


def test_zero_is_an_lp():
    assert solve(program(np.zeros((2, 2))), crossover=True).basic
    assert solve(QuadraticProgram(np.zeros((0, 0)), [])).objective == 0


def test_copies():
    qp = program()
    for twin in (QuadraticProgram(**vars(qp)), pickle.loads(pickle.dumps(qp)), copy.deepcopy(qp)):
        assert solve(twin).objective == pytest.approx(36)
    assert repr(qp) == "<QuadraticProgram: minimize, 1 rows, 2 columns, 2 nonzeros, 4 in P>"


def test_later_changes_are_checked():
    qp = program()
    qp.P = 2 * P
    assert solve(qp).objective == pytest.approx(71)
    qp.maximize = True
    with pytest.raises(ValueError, match=r"not concave: P\[1, 1\] is 12"):
        solve(qp)
    qp.P[0, 1] = 0
    with pytest.raises(ValueError, match="not symmetric"):
        solve(qp)


def test_labels():
    pd = pytest.importorskip("pandas")
    frame, c = pd.DataFrame(P, ["a", "b"], ["a", "b"]), pd.Series({"b": 0, "a": 1})
    A = pd.DataFrame([[1, 1]], columns=["a", "b"])
    turned = frame.loc[["b", "a"], ["b", "a"]]
    shuffled = [frame.loc[["b", "a"]], frame[["b", "a"]], turned, turned.reset_index(drop=True)]
    for given in (frame, frame.astype(pd.SparseDtype(float, 0)), *shuffled):
        qp = QuadraticProgram(given, c, A, [4], upper=pd.Series({"a": 1, "b": 9}))
        assert qp.column_names == ["a", "b"] and np.array_equal(qp.P.toarray(), P)
        qp.P = given
        assert solve(qp).objective == pytest.approx(36)
    alone = QuadraticProgram(turned, c)
    assert alone.column_names == ["b", "a"] and alone.P[0, 0] == 6
    assert QuadraticProgram(pd.Series({"b": 6, "a": 4}), c, A, 4).P.diagonal().tolist() == [4, 6]
    with pytest.raises(ValueError, match=r"rows of P.*'z'"):
        QuadraticProgram(frame.rename(index={"a": "z"}), c)
    with pytest.raises(ValueError, match="different orders"):
        QuadraticProgram(frame, c, [[1, 2]], [4])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([[4, 2], [1, 6]], r"not symmetric: P\[a, b\] is 2, but P\[b, a\] is 1.*\(P \+ P.T\) / 2"),
        (np.triu(P), "one triangle"),
        (sp.tril(P * 1e-20), "one triangle"),
        ([[1e16, 0.5], [0, 1e-16]], "one triangle"),
        ([[4, np.nan], [2, 6]], r"P\[a, b\] is nan"),
        ([1, np.inf], r"P\[b, b\] is inf"),
        (np.eye(3), r"shape \(2, 2\).*\(3, 3\)"),
        (np.ones((2, 1)), "shape"),
        (2.0, "shape"),
        (None, "LinearProgram"),
        (sp.csc_array(P * 1j), "real numbers"),
        ([["4", "2"], ["2", "6"]], "real numbers"),
    ],
)
def test_bad_p(given, message):
    with pytest.raises(ValueError, match=message):
        program(given, column_names=["a", "b"])


def second_differences(n):
    """Singular, and far from diagonally dominant."""
    D = sp.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(n - 2, n))
    return sp.csc_array(D.T @ D)


def with_eigenvalue(smallest, n=40):
    basis = np.linalg.qr(np.random.default_rng(0).standard_normal((n, n)))[0]
    return basis * np.r_[smallest, np.ones(n - 1)] @ basis.T


def in_other_units(P, decades):
    units = sp.diags_array(10 ** np.random.default_rng(1).uniform(-decades, decades, P.shape[0]))
    return units @ P @ units


@pytest.mark.parametrize("decades", [0, 8])
@pytest.mark.parametrize(
    ("P", "message"),
    [
        (np.diag([1, -1e-9, 1]), r"P\[1, 1\] is -"),
        (np.array([[0, 1.0], [1, 1]]), r"P\[0, 1\] is .*P\[0, 0\] is 0"),
        (np.array([[1, 0, 0], [0, 1, 1.001], [0, 1.001, 1]]), r"P\[1, 2\] is .*too large"),
        (with_eigenvalue(-1e-4), "negative eigenvalue"),
        (second_differences(2000) - 1e-3 * sp.eye_array(2000), "negative eigenvalue"),
        (sp.block_diag([second_differences(900), with_eigenvalue(-0.01)]), r"variable 9\d\d"),
    ],
)
def test_not_convex_in_any_units(P, message, decades):
    with pytest.raises(ValueError, match=f"not convex: .*{message}"):
        convexity_test(in_other_units(P, decades))
    with pytest.raises(ValueError, match="not concave"):
        convexity_test(in_other_units(-P, decades), maximize=True)


@pytest.mark.parametrize("decades", [0, 8])
def test_rounding_is_accepted(decades):
    rng = np.random.default_rng(0)
    samples = rng.standard_normal((30, 400)) + 2 * rng.standard_normal((30, 1))
    single = (samples - samples.mean(axis=0)).astype("f4")
    weighted = single.T * rng.random(30, "f4") @ single
    for P in (np.cov(samples.T), single.T @ single, weighted, second_differences(2000)):
        convexity_test(in_other_units(P, decades))


def test_a_column_of_noise_is_accepted():
    """As in a projection, or the covariance of a constant computed from raw moments."""
    noisy = np.array([[2, 1, 3e-17], [1, 2, -1e-16], [1e-17, 0, -2e-16]])
    answer = solve(QuadraticProgram(noisy, [-3, -3, -1], upper=5))
    assert answer.x == pytest.approx([1, 1, 5], abs=1e-6)


def test_public_qps_are_convex(lp_dir):
    for path in sorted(lp_dir.glob("quadratic/*.mat")):
        if path.stat().st_size < 20_000:
            convexity_test(scipy.io.loadmat(path, variable_names=["P"])["P"])


def test_no_time_for_the_convexity_test():
    qp = QuadraticProgram(with_eigenvalue(-1), np.zeros(40), upper=0)
    assert solve(qp, time_limit=0).status == "user_limit"


@pytest.mark.parametrize("option", [{"crossover": True}, {"preset": "paper"}])
def test_options_for_lps_only(option):
    with pytest.raises(ValueError, match=f"{next(iter(option))}=.*objective is quadratic"):
        solve(program(), **option)


@pytest.mark.parametrize("sign", [1, -1])
def test_conflict(sign):
    assert find_conflict(program(sign * P)) == []
    found = find_conflict(program(sign * P, upper=1, column_names=["a", "b"]))
    assert [(entry.kind, entry.constraint) for entry in found] == [
        ("row", "row 0"),
        ("upper", "a"),
        ("upper", "b"),
    ]


def test_every_small_pattern_is_judged_rightly():
    for bits in range(2**9):
        given = np.array([bits >> k & 1 for k in range(9)]).reshape(3, 3)
        if (given == given.T).all():
            assert np.array_equal(QuadraticProgram(given, np.ones(3)).P.toarray(), given)
        else:
            with pytest.raises(ValueError, match="not symmetric"):
                QuadraticProgram(given, np.ones(3))
