"""Every later version must open the databases in `stored`, and go on with their jobs.

Never replace one. After a change to the schema, add one with `python -m tests.models.test_stored_database NAME`.
"""

import gzip
import sys
import tempfile
from pathlib import Path

import pytest

from tests.support.faults import metric
from tests.support.jobs import evaluate_until_it_ends, qubo, tell
from tests.support.objectives import rugged
from tests.support.problems import all_points, quadratic_values, random_matrix
from tests.support.servers import embedded

STORED = Path(__file__).parent / "stored"
MATRIX = random_matrix(12)


@pytest.mark.parametrize("name", sorted(path.name for path in STORED.glob("*.db.gz")))
def test_a_stored_database_opens_and_its_jobs_go_on(tmp_path, name):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/bitpeak.db").write_bytes(gzip.decompress((STORED / name).read_bytes()))
    with embedded(tmp_path) as service:
        paused, finished = service.get("/v1/jobs")["items"]
        optimum = quadratic_values(MATRIX, all_points(12)).max()
        assert (
            finished["best"]["value"]
            == service.get(f"/v1/problems/{finished['problem_id']}")["best"]["value"]
            == optimum
        )
        assert service.get(f"/v1/jobs/{finished['id']}/history")["items"][-1]["value"] == optimum
        service.post(f"/v1/jobs/{finished['id']}/resume", {"max_evaluations": 200_000})
        assert service.wait(finished["id"])["evaluations"] == 200_000

        paid = [item["x"] for item in service.get(f"/v1/jobs/{paused['id']}/evaluations")["items"]]
        service.post(f"/v1/jobs/{paused['id']}/resume")
        asked = [x for batch in evaluate_until_it_ends(service, paused["id"]) for x in batch["x"]]
        assert len(paid) > 0 and len({tuple(x) for x in paid + asked}) == len(paid + asked) == 60
        assert service.job(paused["id"])["best"]["value"] == rugged(paid + asked).max()
        assert metric(service, "bitpeak_damaged_checkpoints_total") == 0


def store(name):
    with tempfile.TemporaryDirectory() as folder, embedded(folder) as service:
        service.solve(qubo(MATRIX), algorithm="annealing", seed=0, max_evaluations=100_000)
        external = {"type": "external", "sense": "max", "variables": list("abcdefghijklmnop")}
        job_id = service.submit(external, algorithm="annealing", seed=0, max_evaluations=60, batch_size=8)
        for _ in range(3):
            tell(service, job_id, service.post(f"/v1/jobs/{job_id}/ask", {"wait": 60}))
        service.post(f"/v1/jobs/{job_id}/pause")
        with service.database() as database, database.read() as session:
            session.connection().exec_driver_sql("VACUUM INTO ?", (f"{folder}/copy.db",))
        (STORED / f"{name}.db.gz").write_bytes(gzip.compress(Path(folder, "copy.db").read_bytes(), mtime=0))


if __name__ == "__main__":
    store(sys.argv[1])
