"""On a real cluster of two worker processes, on this machine."""

import json
import os
import pickle
import signal
import time
from functools import partial

import dask.array as da
import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, Event, LocalCluster

import wilks
from wilks._cli import main

Y = np.random.default_rng(0).normal(size=(15_000, 6)) + 100
GROUPS = np.arange(15_000) % 3
FRAME = pd.DataFrame(Y, columns=list("abcdef")).assign(arm=np.array(["u", "v", "w"])[GROUPS])


@pytest.fixture(scope="module")
def client():
    loopback = {"host": "127.0.0.1", "dashboard_address": None}
    # Even without a dashboard the scheduler serves a few routes, by default on every interface.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            scheduler_kwargs=scheduler,
            worker_dashboard_address=None,
            **loopback,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def assert_same(found, expected):
    assert (found.n, found.p) == (expected.n, expected.p)
    assert (found.statistic, found.log_pvalue) == pytest.approx(
        (expected.statistic, expected.log_pvalue), rel=1e-6
    )


def test_every_server_stays_on_this_machine(client):
    def addresses(server):
        return [socket.getsockname()[0] for socket in server.http_server._sockets.values()] + [server.ip]

    found = client.run(lambda dask_worker: addresses(dask_worker)).values()
    assert {
        address for listening in (*found, addresses(client.cluster.scheduler)) for address in listening
    } == {"127.0.0.1"}


def test_collections_give_the_answer_of_the_rows(client):
    array, frame = da.from_array(Y, (3500, 4)), dd.from_pandas(FRAME, npartitions=7)
    through_zero = partial(wilks.linear_hypothesis, trust="intercept")
    for question, lazy, eager in [
        (wilks.equal_means, (array, da.from_array(GROUPS, 5500)), (Y, GROUPS)),
        (wilks.equal_covariances, (frame, "arm"), (FRAME, "arm")),
        (wilks.sphericity, (array,), (Y,)),
        (wilks.independence, (frame, [["a", "c"], ["f"]]), (FRAME, [["a", "c"], ["f"]])),
        (through_zero, (array[:, :4], Y[:, 4:], [1, -1]), (Y[:, :4], Y[:, 4:], [1, -1])),
    ]:
        assert_same(question(*lazy), question(*eager))
    lazy, eager = (
        wilks.dimensionality(values[:, :2], values[:, 2:], method="exact") for values in (array, Y)
    )
    assert_same(lazy[1], eager[1])


def test_simulations_and_scans_run_there(client, monkeypatch):
    monkeypatch.setattr("wilks._planning.simulate._BATCH_RUNS", 12)

    def work():
        scenario = wilks.Scenario("equal_means", wilks.Population(4, distribution="t5"), 20)
        sets = {j: [j % 5, j % 5 + 1] for j in range(20)}  # enough to share their draws
        return wilks.simulate(scenario, runs=30, alpha=0.5, n_resamples=19), wilks.scan_sets(
            "equal_means", Y[:600], GROUPS[:600], sets=sets
        )

    before = client.cluster.scheduler.n_tasks
    with joblib.parallel_config(backend="dask", n_jobs=-1):
        there = work()
    assert client.cluster.scheduler.n_tasks > before
    for found, expected in zip(there, work(), strict=True):
        pd.testing.assert_frame_equal(found, expected)


def test_the_shell_takes_a_scheduler(client, tmp_path, capsys):
    FRAME.to_csv(tmp_path / "data.csv", index=False)
    line = ["equal-means", str(tmp_path / "data.csv"), "--group", "arm", "--json"]
    before = client.cluster.scheduler.n_tasks
    assert main([*line, "--scheduler", client.scheduler.address]) == 0
    assert client.cluster.scheduler.n_tasks > before
    expected = wilks.equal_means(FRAME, "arm").statistic
    assert json.loads(capsys.readouterr().out)["statistic"] == pytest.approx(expected, rel=1e-6)


def test_a_lost_worker_changes_nothing(client):
    def read(block, block_id=None):
        """The worker that first reaches the middle block kills itself, with the tallies that it holds."""
        if block_id[0] == 6 and not Event("killed").is_set():
            Event("killed").set()
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(0.02)
        return block

    array, before = da.from_array(Y, (1250, 6)), set(client.run(os.getpid).values())
    undisturbed = wilks.equal_means(array, GROUPS)
    disturbed = wilks.equal_means(array.map_blocks(read, meta=Y[:0]), GROUPS)
    client.wait_for_workers(2, timeout=60)
    assert len(before - set(client.run(os.getpid).values())) == 1
    assert disturbed.statistic == undisturbed.statistic


def test_no_worker_sends_rows_to_the_client(client, monkeypatch):
    received, gather = [], Client.gather

    def recording(self, *args, **kwargs):
        received.append(len(pickle.dumps(found := gather(self, *args, **kwargs))))
        return found

    monkeypatch.setattr(Client, "gather", recording)
    frame = dd.from_pandas(FRAME, npartitions=3)
    wilks.equal_means(frame, "arm", covariates="f")
    wilks.manova("a + b + c ~ arm * d", frame)
    assert 0 < max(received) < Y[:400].nbytes
