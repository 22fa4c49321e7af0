"""What requests and /readyz say while the database or the broker is in trouble."""

import numpy as np
from sqlalchemy import event

from tests.service.examples import refusal
from tests.support.jobs import qubo
from tests.support.servers import Redis, eventually


def test_a_full_disk_is_named_by_both_until_there_is_room(api):
    database, problem = api.backend.database, qubo(np.random.default_rng(0).random((200, 200)))
    with database.connect() as connection:
        pages = connection.exec_driver_sql("PRAGMA page_count").scalar()
    # SQLite reports this limit as it does a full disk.
    limit = "PRAGMA max_page_count={}".format
    event.listen(database.writing_engine, "checkout", lambda raw, *_: raw.execute(limit(pages)).fetchall())
    assert "disk is full" in refusal(api.client.post("/v1/problems", json=problem), 503)
    assert "disk is full" in refusal(api.client.get("/readyz"), 503)
    assert api.client.get("/v1/problems").status_code == 200
    pages = 10**6
    eventually(lambda: api.client.get("/readyz").status_code == 200)
    assert api.client.post("/v1/problems", json=problem).status_code == 201


def test_a_broker_that_hangs_does_not_hold_up_the_answer(make_api, tmp_path):
    broker = Redis(tmp_path).start()
    try:
        client = make_api(broker_url=f"{broker.url}?socket_timeout=1000").client
        eventually(lambda: client.get("/readyz").json["status"] == "ok")
        broker.freeze()
        assert [client.get("/readyz").json["broker"] for _ in range(3)] == ["down"] * 3
        broker.thaw()
        eventually(lambda: client.get("/readyz").json["status"] == "ok")
    finally:
        broker.kill()
