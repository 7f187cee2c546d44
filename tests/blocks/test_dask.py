"""One program whose A is a Dask array: without a Client, and on worker processes on loopback."""

import _thread
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from answers import assert_optimal
from test_in_place import arguments

from cvxpy_mixedpdn import LinearProgram, QuadraticProgram, find_conflict, solve
from cvxpy_mixedpdn.blocks.dask import holders as dask_holders
from cvxpy_mixedpdn.driver import search, sifting
from cvxpy_mixedpdn.ipm.termination import Progress

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
distributed = pytest.importorskip("distributed")

WIDE, TALL = (12, 400), (400, 12)


def median_regression(X, y):
    return LinearProgram(y, X.T, np.zeros(X.shape[1]), lower=-1, upper=1, maximize=True)


def sample(n=900, p=8, seed=0):
    """An intercept, dummies with every level, and raw units."""
    rng = np.random.default_rng(seed)
    dummies = np.eye(3)[rng.integers(3, size=n)]
    X = np.column_stack([np.ones(n), dummies, rng.lognormal(size=(n, p - 4)) * 1e4])
    return X, X @ (rng.standard_normal(p) / X.mean(axis=0)) + rng.standard_t(2, n)


def assert_as_local(given, chunks, **options):
    local = LinearProgram(**given | {"A": sp.csc_array(given["A"], dtype=float)})
    program = LinearProgram(**given | {"A": da.from_array(given["A"], chunks)})
    assert_optimal(local, result := solve(program, **options))
    assert result.objective == pytest.approx(solve(local).objective, rel=1e-6)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    ("shape", "chunks"),
    [
        (WIDE, (12, 100)),
        (WIDE, ((12,), (1, 250, 0, 149))),
        (WIDE, (5, 170)),
        (WIDE, (5, 400)),
        (WIDE, -1),
        (TALL, (90, 12)),
        (TALL, (170, 5)),
        ((30, 30), 7),
    ],
    ids=str,
)
def test_any_chunks(shape, chunks, order):
    assert_as_local(arguments(shape, order), chunks)


@pytest.mark.parametrize("dtype", ["float32", "int16", "bool", ">f8"])
def test_any_numbers(dtype):
    rng = np.random.default_rng(0)
    A = (3 * rng.standard_normal(WIDE)).astype(int).astype(dtype)
    given = {"c": rng.standard_normal(400), "A": A, "b": A @ rng.random(400), "upper": 1}
    assert_as_local(given, (12, 150))


@pytest.mark.parametrize("shape", [WIDE, TALL])
def test_empty_and_repeated_lines(shape):
    rng, (m, n) = np.random.default_rng(0), shape
    A = rng.standard_normal(shape)
    A[2] = A[:, 3] = A[:, 4] = 0
    A[6] = A[5]
    sums, c = A @ rng.random(n), rng.standard_normal(n)
    lower, upper = np.zeros(n), np.ones(n)
    lower[4], upper[4], c[4] = -np.inf, np.inf, 0
    room = np.where(np.arange(m) < 8, 0, 1)
    limits = {"row_lower": sums - room, "row_upper": sums + room, "lower": lower, "upper": upper}
    assert_as_local({"c": c, "A": A, **limits}, 150)
    limits["row_lower"][2] = limits["row_upper"][2] = 1
    assert solve(LinearProgram(c, da.from_array(A, 150), **limits)).status == "infeasible"


@pytest.mark.parametrize(
    "options",
    [
        {"schedule": "direct", "presolve": False},
        {"schedule": "alternate"},
        {"schedule": "alternate", "update": "woodbury"},
        {"schedule": "alternate", "update": "factor", "selection": "ratio"},
    ],
    ids=str,
)
def test_schedules(options):
    assert_as_local(arguments(WIDE), (12, 30), **options)


@pytest.mark.parametrize("shape", [WIDE, TALL])
def test_quadratic_objective(shape):
    given = arguments(shape)
    P = abs(given["c"]) ** 2 * (np.arange(shape[1]) % 3 != 1)
    expected = solve(QuadraticProgram(P, **given))
    result = solve(QuadraticProgram(P, **given | {"A": da.from_array(given["A"], 150)}))
    assert result.status == expected.status == "optimal"
    assert result.objective == pytest.approx(expected.objective, rel=1e-6)


@pytest.mark.parametrize("shape", [WIDE, TALL])
def test_no_optimum(shape):
    A = np.random.default_rng(0).random(shape)
    chunked, ones = da.from_array(A, 150), np.ones(shape[1])
    for limits in {"row_upper": -1}, {"row_lower": -2, "row_upper": -1}, {"b": -1}:
        result = solve(LinearProgram(ones, chunked, **limits))
        assert result.status == "infeasible"
        assert result.ray.sum() < 0 and (result.ray @ A).max() < 1e-9
    P = np.arange(shape[1]) % 2.0
    for program in (
        LinearProgram(-ones, chunked, row_lower=1),
        QuadraticProgram(P, -ones, chunked, row_lower=1),
    ):
        result = solve(program)
        assert result.status == "unbounded" and (A @ result.ray).min() > 0
    assert not result.ray[1::2].any()


def test_a_stalled_attempt_is_not_repeated(monkeypatch):
    monkeypatch.setattr(Progress, "stalled", lambda *_: True)
    attempts, attempt = [], search.attempt

    def counted(model, *rest):
        attempts.append(model)
        return attempt(model, *rest)

    monkeypatch.setattr(search, "attempt", counted)
    X, y = sample()
    assert solve(median_regression(da.from_array(X), y)).status == "solver_error"
    assert len(attempts) == len(set(map(id, attempts))) > 1


def test_any_scheduler():
    with ThreadPoolExecutor(2) as pool:
        for scheduler in pool, "sync", "threads", lambda graph, keys: dask.get(graph, keys):
            with dask.config.set(scheduler=scheduler):
                assert_as_local(arguments(WIDE), (12, 150))


def test_data_that_does_not_fit_is_read_in_each_pass(monkeypatch):
    X, y = sample()
    reads = []
    lazy = da.from_array(X, (300, -1)).map_blocks(lambda chunk: reads.append(1) or chunk, meta=X)
    expected = solve(median_regression(lazy, y)).objective
    assert len(reads) == 3
    monkeypatch.setattr(dask_holders, "available_bytes", lambda: X.nbytes)
    assert solve(median_regression(lazy, y)).objective == pytest.approx(expected, rel=1e-7)
    assert len(reads) > 30


def test_crossover_fetches_the_array():
    X, y = sample()
    with pytest.warns(UserWarning, match="fetched from Dask"):
        assert solve(median_regression(da.from_array(X, 300), y), crossover=True).basic


def test_lazy_data_frame():
    dd = pytest.importorskip("dask.dataframe")
    given = arguments(TALL)
    program = LinearProgram(**given | {"A": dd.from_array(given["A"], chunksize=150)})
    assert isinstance(program.A, da.Array)
    assert_optimal(LinearProgram(**given), solve(program))


def test_zarr_store(tmp_path):
    pytest.importorskip("zarr")
    X, y = sample()
    da.from_array(X := X.astype(np.float32), (200, 3)).to_zarr(tmp_path / "X.zarr")
    result = solve(median_regression(da.from_zarr(tmp_path / "X.zarr"), y))
    assert_optimal(median_regression(X, y), result)


def test_working_set_of_very_wide_data(monkeypatch, capsys):
    monkeypatch.setattr(sifting, "MAX_FETCHED_FRACTION", 0.2)
    X, y = sample(50_000, 6)
    result = solve(median_regression(da.from_array(X, (9000, -1)), y), verbose=True)
    assert "working set" in capsys.readouterr().out
    assert result.objective == pytest.approx(abs(y - X @ result.y).sum(), rel=1e-7)


def test_bad_input_is_refused():
    ones, A = np.ones(400), da.ones(WIDE, chunks=150)
    with pytest.raises(ValueError, match="chunk sizes of A are unknown"):
        LinearProgram(ones, A[:, A[0] > 0], 1)
    with pytest.raises(ValueError, match="too many rows to factor"):
        LinearProgram(np.ones(10**6), da.ones((200_000, 10**6), chunks=(-1, 10**5)), 1)
    with pytest.raises(ValueError, match="400 columns, but c has 3"):
        LinearProgram(ones[:3], A, 1)
    with pytest.raises(ValueError, match="real numbers, not complex"):
        LinearProgram(ones, A * 1j, 1)
    with pytest.raises(TypeError, match="must be NumPy arrays"):
        LinearProgram(ones, A.map_blocks(sp.csr_matrix), 1)
    with pytest.raises(ValueError, match="masked"):
        solve(LinearProgram(ones, da.ma.masked_equal(A, 1), 1))
    with pytest.raises(ValueError, match="declared"):
        solve(LinearProgram(ones, da.from_delayed(dask.delayed(np.ones)((12, 5)), WIDE, float), 1))
    with pytest.raises(ValueError, match="P must be diagonal"):
        solve(QuadraticProgram(np.eye(400) + 1, ones, A, 1))
    with pytest.raises(ValueError, match="Dask array"):
        find_conflict(LinearProgram(ones, A, -1))


@pytest.mark.parametrize("shape", [WIDE, TALL])
def test_bad_entry_is_named(shape):
    A = np.ones(shape, np.float32)
    A[-1, -2] = np.nan
    names = [f"x{j}" for j in range(shape[1])]
    program = LinearProgram(np.ones(shape[1]), da.from_array(A, 150), 1, column_names=names)
    with pytest.raises(ValueError, match=rf"A\[{shape[0] - 1}, '?{names[-2]}'?\] is nan"):
        solve(program)


def test_program_keeps_the_array_lazy():
    A = da.from_delayed(dask.delayed(pytest.fail)("computed"), WIDE, float)
    program = LinearProgram(da.ones(400), A, 1)
    assert program.A is A and "1 chunks" in repr(program)


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),  # or it gives one up
        distributed.LocalCluster(n_workers=2, **options) as cluster,
    ):
        yield cluster


class TestOnWorkers:
    @pytest.fixture
    def client(self, cluster):
        with distributed.Client(cluster) as client:
            client.wait_for_workers(2, timeout=120)
            client.run(LinearProgram, [1])  # the import would use up a time limit
            yield client

    @staticmethod
    def assert_nothing_is_left(client, but=0):
        for _ in range(200):
            held = sum(client.run(lambda dask_worker: len(dask_worker.data)).values())
            tasks = client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
            if held == but and (but or tasks == 0):
                return
            time.sleep(0.1)
        pytest.fail(f"{held} results and {tasks} tasks are left")

    @staticmethod
    def kill_a_worker(client, holding):
        def callback(record):
            if record.iteration == 3:
                worker = holding()
                os.kill(client.run(os.getpid, workers=[worker])[worker], signal.SIGKILL)

        return callback

    def test_answer_and_what_the_user_persisted(self, client):
        X, y = sample()
        A = da.from_array(X.T, (-1, 50)).persist()
        program = LinearProgram(y, A, 0, lower=-1, upper=1, maximize=True)
        with ThreadPoolExecutor(2) as threads:
            for result in threads.map(solve, [program] * 2):
                assert_optimal(median_regression(X, y), result)
        self.assert_nothing_is_left(client, but=A.npartitions)
        assert np.array_equal(A.compute(), X.T)

    def test_mixed_steps_in_float32(self, client):
        rng = np.random.default_rng(0)
        X = da.random.default_rng(0).standard_normal((20_000, 500), chunks=(5000, -1))
        y = rng.standard_normal(20_000)
        result = solve(median_regression(X, y))
        assert result.objective == pytest.approx(abs(y - X @ result.y).sum().compute(), rel=1e-7)
        assert any(record.kind == "correct" and record.float32 for record in result.history)
        self.assert_nothing_is_left(client)

    def test_bad_entry(self, client):
        X, y = sample()
        X[700, 5] = np.inf
        with pytest.raises(ValueError, match=r"A\[5, 700\] is inf"):
            solve(median_regression(da.from_array(X, (100, 3)), y))
        self.assert_nothing_is_left(client)

    @pytest.mark.parametrize("stop", ["time_limit", "interrupt"])
    def test_stopping_cancels_the_tasks(self, client, stop, tmp_path, request):
        def slowly(chunk, block_id):
            (tmp_path / str(block_id)).touch()
            time.sleep(0.5)
            return chunk

        X, y = sample()
        program = median_regression(da.from_array(X, (10, -1)).map_blocks(slowly, meta=X), y)
        if stop == "time_limit":
            result = solve(program, time_limit=0.2)
            assert result.status == "user_limit" and result.x is None
        else:
            # A process that was started in the background ignores Ctrl-C.
            earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
            request.addfinalizer(lambda: signal.signal(signal.SIGINT, earlier))
            threading.Timer(1, _thread.interrupt_main).start()
            with pytest.raises(KeyboardInterrupt) as kept_traceback:  # noqa: F841
                solve(program)
        self.assert_nothing_is_left(client)
        assert len(list(tmp_path.iterdir())) < 45

    def test_limit_in_mid_solve_gives_the_best_point(self, client):
        X, y = sample()
        result = solve(median_regression(da.from_array(X, (300, -1)), y), max_iter=3)
        assert result.status == "user_limit" and result.x.shape == y.shape
        self.assert_nothing_is_left(client)

    def test_killed_worker_costs_only_time(self, client):
        X, y = sample()
        callback = self.kill_a_worker(client, lambda: max(client.who_has().values())[0])
        result = solve(median_regression(da.from_array(X, (100, -1)), y), callback=callback)
        assert_optimal(median_regression(X, y), result)
        self.assert_nothing_is_left(client)

    def test_chunk_that_cannot_be_rebuilt(self, client):
        X, y = sample()
        futures = client.scatter(np.split(X, 3))
        A = da.concatenate([da.from_delayed(future, (300, 8), float) for future in futures])
        holder = client.who_has(futures[:1])[futures[0].key][0]
        with pytest.raises(RuntimeError, match="cannot rebuild"):
            solve(median_regression(A, y), callback=self.kill_a_worker(client, lambda: holder))
