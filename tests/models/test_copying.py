"""`bitpeak migrate --to`."""

from contextlib import closing

import psycopg
import pytest
from click.testing import CliRunner

import migrations
from bitpeak._cli import main
from models import keys
from models.database import Database
from tests.support.faults import CALLBACK_OPTIONS, metric
from tests.support.jobs import evaluate_until_it_ends, library_outcome, outcome, qubo, tell
from tests.support.servers import embedded


def move(folder, url):
    return CliRunner().invoke(main, ["migrate", "--to", url], env={"BITPEAK_DATA_DIR": str(folder)})


def test_a_moved_store_reads_the_same_and_its_paused_job_goes_on(tmp_path, postgres_url):
    with embedded(tmp_path / "old") as old:
        with old.database() as database, database.write() as session:
            old.key = keys.create_key(session, "alice")
        old.solve(qubo([[0.1, 0.2], [-1e-300, 3]], variables=["ü", "b"]), max_evaluations=10)
        job_id = old.submit({"type": "external", "sense": "max", "size": 24}, **CALLBACK_OPTIONS)
        for _ in range(3):
            tell(old, job_id, old.post(f"/v1/jobs/{job_id}/ask", {"wait": 60}))
        old.post(f"/v1/jobs/{job_id}/pause")
        replies = {path: old.get(path) for path in ("/v1/jobs", "/v1/problems", f"/v1/jobs/{job_id}/evaluations")}
        assert "stop it first" in move(tmp_path / "old/data", postgres_url).output
    assert "jobs: 2" in move(tmp_path / "old/data", postgres_url).output
    assert "give an empty database" in move(tmp_path / "old/data", postgres_url).output
    with embedded(tmp_path / "new", database_url=postgres_url) as new:
        new.key = old.key
        assert {path: new.get(path) for path in replies} == replies
        new.post(f"/v1/jobs/{job_id}/resume")
        assert sum(len(batch["x"]) for batch in evaluate_until_it_ends(new, job_id)) == 96 - 12
        assert outcome(new.job(job_id)) == library_outcome(24, **CALLBACK_OPTIONS)
        assert metric(new, "bitpeak_damaged_checkpoints_total") == 0


def test_a_copy_that_differs_is_undone(tmp_path, postgres_url):
    with closing(Database(f"sqlite:///{tmp_path}/bitpeak.db")) as source, closing(Database(postgres_url)) as target:
        migrations.upgrade(source), migrations.upgrade(target)
        with source.write() as session:
            keys.create_key(session, "alice")
    with psycopg.connect(postgres_url, autocommit=True) as connection:
        connection.execute(
            "CREATE FUNCTION shout() RETURNS trigger LANGUAGE plpgsql "
            "AS 'BEGIN NEW.name = upper(NEW.name); RETURN NEW; END';"
            "CREATE TRIGGER shout BEFORE INSERT ON api_keys FOR EACH ROW EXECUTE FUNCTION shout()"
        )
        assert "api_keys differs" in move(tmp_path, postgres_url).output
        assert connection.execute("SELECT count(*) FROM api_keys").fetchone() == (0,)


@pytest.mark.parametrize(
    ("url", "complaint"), [("nonsense", "--to is not a URL"), ("sqlite:///b.db", "give postgresql"), (None, "no store")]
)
def test_a_move_that_cannot_be_meant_is_refused(tmp_path, postgres_url, url, complaint):
    assert complaint in move(tmp_path, url or postgres_url).output and not list(tmp_path.iterdir())
