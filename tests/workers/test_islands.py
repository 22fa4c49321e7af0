"""One job on several workers."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import sparse

import bitpeak
from bitpeak._cli import main
from tests.support.jobs import qubo
from tests.support.problems import all_points, quadratic_values, random_matrix
from tests.support.servers import cluster, eventually, sql
from workers.crossover import crossed

MATRIX = random_matrix(80)
PLAIN = {"algorithm": "annealing", "seed": 0}


def items(service, path):
    return service.get(path)["items"]


def test_islands_share_one_budget_and_show_as_one_job(service):
    job = service.solve(qubo(MATRIX), workers=5, max_evaluations=500_003, top_k=4, name="five islands", **PLAIN)
    assert (job["status"], job["stop_reason"], job["evaluations"]) == ("succeeded", "max_evaluations", 500_003)
    assert [island["evaluations"] for island in job["islands"]] == [100_001] * 3 + [100_000] * 2
    points, values = zip(*((found["x"], found["value"]) for found in job["solutions"]), strict=True)
    assert len(set(map(tuple, points))) == 4
    assert list(values) == quadratic_values(MATRIX, np.array(points)).tolist() == sorted(values, reverse=True)
    assert values[0] == max(island["best_value"] for island in job["islands"])
    assert items(service, f"/v1/jobs/{job['id']}/history")[-1]["value"] == values[0]
    assert items(service, f"/v1/problems/{job['problem_id']}/solutions")[0]["job_id"] == job["id"]
    assert [each["id"] for each in items(service, f"/v1/jobs?problem_id={job['problem_id']}")] == [job["id"]]
    assert service.get(f"/v1/jobs/{job['id'][:-4]}")["id"] == job["id"]

    service.post(f"/v1/jobs/{job['id']}/resume", {"max_evaluations": 500_005})
    assert service.wait(job["id"])["evaluations"] == 500_005
    service.post(f"/v1/jobs/{job['id']}/resume")
    assert (service.wait(job["id"])["status"], service.job(job["id"])["evaluations"]) == ("succeeded", 500_005)
    assert service.request("DELETE", f"/v1/jobs/{job['id']}").status == 204
    assert not sql(service, "SELECT id FROM jobs WHERE parent_id = :id", id=job["id"])


def test_with_fewer_workers_than_it_asked_for_the_time_limit_is_still_the_jobs(service):
    job = service.solve(qubo(MATRIX + 1), workers=16, time_limit=0.5, **PLAIN)
    assert (job["status"], job["stop_reason"]) == ("succeeded", "time_limit")
    assert job["seconds"] >= 0.5
    assert sum(island["evaluations"] > 0 for island in job["islands"]) < 8


def test_a_target_or_a_proof_ends_all_islands(service):
    reached = service.solve(qubo(MATRIX + 2), workers=6, time_limit=600, target=1000, **PLAIN)
    assert (reached["stop_reason"], {island["status"] for island in reached["islands"]}) == ("target", {"done"})
    small = random_matrix(10)
    proved = service.solve(qubo(small), workers=3, algorithm="exact")
    assert (proved["stop_reason"], proved["bound"]) == ("optimal", quadratic_values(small, all_points(10)).max())
    rules = [{"terms": [[0, 1], [1, 1]], "equals": 1}, {"terms": [[0, 1], [1, -1]], "equals": 0}]
    failed = service.solve(qubo(small, constraints=rules), workers=3, algorithm="exact")
    assert (failed["status"], failed["proved"], len(failed["violations"])) == ("failed", True, 1)


def test_the_client_and_the_command_line_ask_for_workers(service, tmp_path):
    with bitpeak.Client(service.url) as client:
        job = client.submit(bitpeak.Qubo(MATRIX, "max"), workers=3, max_evaluations=30_000, **PLAIN)
        result = job.wait()
    assert (result.evaluations, result.value) == (30_000, quadratic_values(MATRIX, result.x)[0])
    assert [island["evaluations"] for island in service.job(job.id)["islands"]] == [10_000] * 3

    np.savetxt(file := tmp_path / "matrix.csv", MATRIX, delimiter=",")
    line = ["solve", str(file), "--sense", "max", "--algorithm", "annealing", "--max-evaluations", "30000", "--json"]
    printed = json.loads(CliRunner().invoke(main, [*line, "--workers", "2", "--url", service.url]).stdout)
    stored = service.job(printed["job_id"])
    assert (printed["value"], printed["evaluations"], len(stored["islands"])) == (stored["best"]["value"], 30_000, 2)
    assert "--workers is 0" in CliRunner().invoke(main, [*line, "--workers", "0", "--url", service.url]).output
    assert "--workers needs --url" in CliRunner().invoke(main, [*line, "--workers", "2"]).output


def lattice(side):
    sites = np.arange(side**2).reshape(side, side)
    pairs = np.concatenate([np.c_[sites.ravel(), np.roll(sites, 1, axis).ravel()] for axis in (0, 1)])
    return sparse.coo_array((np.random.default_rng(0).normal(size=len(pairs)), pairs.T), (side**2, side**2))


@pytest.mark.parametrize("sense", ["min", "max"])
def test_a_crossing_is_the_best_of_all_points_between_its_parents_that_keep_their_sets_whole(sense):
    rng, couplings = np.random.default_rng(1), lattice(8)
    fields, sign = rng.normal(size=64), 1 if sense == "max" else -1
    sets = [[0, 1, 9], [3], [5, 13], [24, 32, 33], [36], [54, 55]]
    masks = np.array([np.isin(np.arange(64), members) for members in sets], np.uint8)
    for problem in (
        bitpeak.Ising(fields, couplings, sense),
        bitpeak.Qubo(couplings + sparse.diags_array(fields), sense),
    ):
        point = rng.integers(0, 2, 64, np.uint8)
        between = point ^ (all_points(len(sets)) @ masks).astype(np.uint8)
        child = crossed(problem, point, between[-1])
        assert sign * problem.evaluate(child) >= (sign * problem.evaluate(between)).max() - 1e-9


def test_the_results_of_islands_are_crossed(service):
    couplings = lattice(60)
    entries = [[int(i), int(j), weight] for i, j, weight in zip(*couplings.coords, couplings.data, strict=True)]
    problem = {"type": "ising", "sense": "min", "size": 3600, "J": entries}
    job = service.solve(problem, workers=2, algorithm="local_search", max_evaluations=200_000, seed=0)
    twin = bitpeak.Ising(np.zeros(3600), couplings, "min")
    seeds = [row[0] for row in sql(service, "SELECT seed FROM jobs WHERE parent_id = :id", id=job["id"])]
    alone = min(bitpeak.solve(twin, "local_search", seed=seed, max_evaluations=100_000).value for seed in seeds)
    assert twin.evaluate(job["best"]["x"]) == pytest.approx(job["best"]["value"])
    assert job["status"] == "succeeded" and job["best"]["value"] < 1.02 * alone


def test_pause_resume_and_cancel_act_on_all_islands(service):
    job_id = service.submit(qubo(MATRIX + 3), workers=3, time_limit=600, **PLAIN)
    service.job_once(job_id, lambda job: job["best"] and job["status"] == "running")
    paused = service.post(f"/v1/jobs/{job_id}/pause")
    assert (paused["status"], {island["worker"] for island in paused["islands"]}) == ("paused", {None})
    assert items(service, f"/v1/jobs/{job_id}/checkpoints")
    service.post(f"/v1/jobs/{job_id}/resume")
    service.job_once(job_id, lambda job: job["evaluations"] > paused["evaluations"])
    assert service.post(f"/v1/jobs/{job_id}/cancel")["status"] == "cancelled"
    assert {row[0] for row in sql(service, "SELECT status FROM jobs WHERE parent_id = :id", id=job_id)} == {"cancelled"}


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        ({"type": "external", "sense": "max", "size": 4}, {"workers": 2}, "concurrency"),
        (qubo([[1]]), {"workers": 0}, "from 1 to 256"),
        (qubo([[1]]), {"workers": 11}, "more than max_evaluations"),
    ],
)
def test_workers_that_cannot_be_are_refused(service, problem, options, message):
    reply = service.request("POST", "/v1/jobs", {"problem": problem, "max_evaluations": 10} | options)
    assert (reply.status, message in reply.json()["detail"]) == (422, True)


def test_islands_trade_on_a_cluster_and_outlive_a_worker(tmp_path):
    with cluster(tmp_path, workers=2, slots=1, lease_seconds=2, checkpoint_seconds=0.3) as service:
        # Descents from random points seldom end at the same value twice, unless one island is told by the other.
        job_id = service.submit(qubo(random_matrix(600)), workers=2, algorithm="local_search", time_limit=600)
        job = service.job_once(
            job_id,
            lambda job: (
                job["islands"][0]["best_value"]
                == (job["best"] or {}).get("value", 0)
                == job["islands"][1]["best_value"]
            ),
        )
        assert len({island["worker"] for island in job["islands"]}) == 2
        service.workers[0].kill()
        service.add_worker()
        spent = [island["evaluations"] for island in service.job(job_id)["islands"]]
        eventually(
            lambda: all(i["evaluations"] > n for i, n in zip(service.job(job_id)["islands"], spent, strict=True))
        )
        assert service.post(f"/v1/jobs/{job_id}/pause")["best"]["value"] >= job["best"]["value"]
