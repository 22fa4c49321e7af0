import json
import zipfile

import pytest

import bitpeak
from bitpeak._algorithms.registry import ALGORITHMS
from bitpeak._problems.codec import fingerprint, load_problem
from bitpeak._run.checkpoint import load_run
from tests.run.stored_checkpoints import FOLDER, as_kind

STORED = [
    pytest.param(zipfile.Path(path), record, id=f"{path.stem}-{record['name']}")
    for path in sorted(FOLDER.glob("*.zip"))
    for record in json.loads(zipfile.Path(path, "records.json").read_text())
]


def test_every_algorithm_has_a_stored_checkpoint():
    assert {case.values[1]["name"].split("-")[1] for case in STORED} == set(ALGORITHMS)


@pytest.mark.parametrize(("archive", "record"), STORED)
def test_a_checkpoint_of_a_release_opens_whole_and_goes_on(archive, record, tmp_path):
    stored = load_problem((archive / f"{record['kind']}.problem").read_bytes())
    problem, data = as_kind(record["kind"], stored), (archive / f"{record['name']}.run").read_bytes()
    run = load_run(data, problem, fingerprint(problem))
    assert [solution.value for solution in run.ledger.solutions()] == record["values"]
    assert run.ledger.evaluations == record["evaluations"]

    (tmp_path / "run").write_bytes(data)
    options = {"max_evaluations": 2 * run.limits.max_evaluations, "batch_size": 8, "checkpoint": tmp_path / "run"}
    result = bitpeak.solve(
        problem, run.settings.algorithm, run.settings.params, threads=run.settings.threads, **options
    )
    assert result.value == pytest.approx(stored.evaluate(result.x))
    assert result.value >= record["values"][0]
    assert result.evaluations > record["evaluations"] or result.stop_reason == "optimal"
