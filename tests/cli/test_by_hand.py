import csv
import io
import json
from pathlib import Path

import pytest

OPTIONS = {"dye": ["=A1", "grün, hell", "1", 1, True], "pH": [6.5, 7.25], "salt": {"from": 0, "to": 100, "step": 50}}


@pytest.fixture
def job(run, service, monkeypatch):
    monkeypatch.setenv("BITPEAK_URL", service.url)
    Path("options.json").write_text(json.dumps(OPTIONS))
    return run("jobs create options.json --sense max --max-evaluations 10 --algorithm local_search").stdout.strip()


def rows_of(done):
    assert done.exit_code == 0, done.stderr
    return list(csv.DictReader(io.StringIO(done.stdout.lstrip("\ufeff"))))


def save_in_a_german_spreadsheet(rows):
    with Path("plate.csv").open("w", newline="", encoding="utf-16") as file:
        table = csv.DictWriter(file, [*rows[0], "notes"], delimiter=";")
        table.writeheader()
        table.writerows(row | {name: row[name].replace(".", ",") for name in ("pH", "value")} for row in rows[::-1])


def points_in(rows):
    return {tuple(row[name] for name in OPTIONS) for row in rows}


def test_a_plate_is_told_in_parts_corrected_and_never_offered_twice(run, service, job):
    def told(flags=""):
        save_in_a_german_spreadsheet(first)
        done = run(f"jobs tell {job} plate.csv --json {flags}")
        return done.exit_code, {name: count for name, count in json.loads(done.stdout).items() if count}

    first = rows_of(run(f"jobs ask {job} --count 6"))
    assert not any(cell.startswith("=") for row in first for cell in row.values())
    first[0]["value"], first[1]["value"], first[2]["error"] = "1.5", "250", "spilt"
    assert told() == (0, {"stored": 3, "blank": 3, "remaining": 3})
    assert points_in(rows_of(run(f"jobs ask {job} --again"))) == points_in(first[3:])

    second = run(f"jobs ask {job} --count 6")
    assert len(points_in(first + rows_of(second))) == 10 and "only 4" in second.stderr
    assert rows_of(run(f"jobs ask {job}")) == []

    first[1]["value"], first[3]["value"] = "2.5", "0"
    assert told() == (2, {"stored": 1, "skipped": 2, "blank": 2, "conflicts": 1, "remaining": 6})
    assert told("--replace")[1]["corrected"] == 1
    best = service.job_once(job, lambda fields: (fields["best"] or {}).get("value") == 2.5)["best"]
    assert str(best["assignment"]["salt"]) == first[1]["salt"]


def test_options_may_be_named_like_the_other_columns_and_excel_is_told_the_encoding(run, service, job):
    Path("options.json").write_text(json.dumps({"batch": [8, 16], "row": ["ä"], "error": [0], "value": [5]}))
    job = run("jobs create options.json --sense max --max-evaluations 2").stdout.strip()
    header, *rows = csv.reader(run(f"jobs ask {job} --count 2").stdout_bytes.decode().splitlines())
    assert header[0] == "\ufeffbatch"
    filled = [[*row[:4], str(int(row[0]) / 4), *row[5:]] for row in rows]
    done = run(f"jobs tell {job} -", input="\n".join(map(",".join, [header, *filled])))
    assert done.exit_code == 0, done.stderr
    best = service.wait(job)["best"]
    assert (best["value"], best["assignment"]) == (4, {"batch": 16, "row": "ä", "error": 0, "value": 5})


def test_a_wrong_cell_is_named_with_its_file_and_line_and_nothing_is_stored(run, service, job):
    Path("plate.csv").write_text("dye,pH,salt,value\n1,6.5,0,1\n1,6.5,75,2\n")
    done = run(f"jobs tell {job} plate.csv")
    assert (done.exit_code, "plate.csv: line 3" in done.stderr) == (2, True)
    assert not service.get(f"/v1/jobs/{job}/evaluations")["items"]
