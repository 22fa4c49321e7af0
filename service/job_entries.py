"""One job's evaluations and the points that await a value, to filter, sort and show."""

import base64
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

import numpy as np
from sqlalchemy.orm import Session

from bitpeak._base import checks
from bitpeak._base.arrays import Array, Indices, pack
from bitpeak._base.errors import InputError
from bitpeak._formats.option_cells import OptionCells
from bitpeak._search.sample import Sample, sampled_rows
from models import batches
from models.catalog import STATES, Catalog, catalog_of, levels_of, points_of
from models.tables import ENDED, Job
from service import views
from service.context import backend, mapped_job, own_job

SORTED_BY_VARIABLE = "variable:"


class JobEntries:
    """`entries` has those that the job paid for, in the order of their arrival, and then those that it awaits."""

    def __init__(self, session: Session, job: Job, catalog: Catalog) -> None:
        self.job, self._session, self._catalog = job, session, catalog
        catalog.catch_up(session, job.problem)
        self._writer = views.problem_writer(job.problem)
        self._columns = self._writer.columns
        self._is_own = catalog.entries["job"] == catalog.code(job.id)
        self._offers = [] if job.status in ENDED else batches.awaited(session, job)
        awaited = catalog.awaited([(offer, batches.is_out(job, offer)) for offer in self._offers])
        whole = catalog.entries.view(np.uint8).reshape(-1, awaited.itemsize)
        own = whole if self._is_own.all() else whole[self._is_own]
        self.entries = np.concatenate([own.ravel(), awaited.view(np.uint8)]).view(awaited.dtype)
        self.texts = list(catalog.texts)

    def matching(self, search: str) -> Array:
        """Which entries have each NAME=VALUE of the search, and each other part in their evaluator or error."""
        matches = np.ones(len(self.entries), bool)
        for part in filter(None, map(str.strip, search.split(";"))):
            # A name or a value may have an equals sign of its own.
            pairs = [(part[:at].strip(), part[at + 1 :].strip()) for at, letter in enumerate(part) if letter == "="]
            if pair := next((pair for pair in pairs if pair[0] in self._columns.names), None):
                name, cell = pair
                variable = self._columns.names.index(name)
                cells = self._columns.options[variable] if self._columns.encoding else OptionCells(range(2))
                level = cells.level(cell, False)
                matches &= level is not None and self._levels(variable) == level
            else:
                has_part = np.array([part.casefold() in (text or "").casefold() for text in self.texts])
                matches &= has_part[self.entries["evaluator"]] | has_part[self.entries["error"]]
        return matches

    def keys(self, sort: str) -> Array:
        """For each entry the number to sort it by, or NaN where it has none."""
        entries, name = self.entries, sort.removeprefix(SORTED_BY_VARIABLE)
        if sort == "number":
            return np.arange(len(entries), dtype=np.float64)
        if sort == "value":
            return entries["value"]
        if sort == "seconds":
            return entries["ended"] - entries["began"]
        if sort == "evaluator":
            return _ranks(self.texts)[entries["evaluator"]]
        if name == sort or name not in self._columns.names:
            mend = f"give number, value, seconds, evaluator, or {SORTED_BY_VARIABLE} and a variable's name"
            raise InputError(f"sort is {checks.shown(sort)}; {mend}")
        variable = self._columns.names.index(name)
        values = self._columns.encoding.values[variable] if self._columns.encoding else range(2)
        levels = self._levels(variable)
        return levels * float(np.sign(values.step)) if isinstance(values, range) else _ranks(values)[levels]

    def items(self, places: Indices) -> list[views.Document]:
        entries = self.entries[places]
        points = self._writer.each(points_of(self._session, entries, self._columns.size))
        return [
            {
                "number": place + 1 if entry["position"] >= 0 else None,
                "state": STATES[entry["state"]],
                "value": entry["value"],
                "error": self.texts[entry["error"]],
                "evaluator": self.texts[entry["evaluator"]],
                "began": None if np.isnan(entry["began"]) else datetime.fromtimestamp(entry["began"], UTC),
                "seconds": entry["ended"] - entry["began"],
                "bits": base64.b64encode(np.packbits(point.pop("x")).data).decode(),
            }
            | point
            for place, entry, point in zip(places.tolist(), entries, points, strict=True)
        ]

    def sample(self) -> Sample:
        """Of all that the job's search knows, which includes what the problem had before."""
        entries, problem = self._catalog.entries, self.job.problem
        is_known = self._is_own | (entries["position"] < self.job.inherited)
        entries = entries[sampled_rows(np.where(is_known, entries["value"], np.nan), problem.size)]
        words, names = pack(points_of(self._session, entries, problem.size)), problem.content.variables
        return Sample(words, entries["value"], problem.size, problem.sense, names, self._columns.encoding)

    def _levels(self, variable: int) -> Indices:
        encoding = self._columns.encoding
        stored = self._catalog.levels(self._session, self.job.problem, encoding, variable)[self._is_own]
        return np.concatenate([stored, *(levels_of(offer.open_points, encoding, variable) for offer in self._offers)])


@contextmanager
def job_entries(job_id: str) -> Iterator[JobEntries]:
    catalog = catalog_of(own_job(job_id).problem_id)
    with catalog.lock, backend().database.read() as session:
        yield JobEntries(session, mapped_job(session, job_id), catalog)


def page_of(keys: Array, places: Indices, start: int, count: int) -> Indices:
    """A slice of the places in the order of their keys. Equals keep their order, and NaN is last."""
    keys = np.nan_to_num(keys[places], nan=np.inf)
    if (last := start + count) < len(keys):
        is_near = keys <= np.partition(keys, last)[last]
        keys, places = keys[is_near], places[is_near]
    return places[np.argsort(keys, kind="stable")[start:last]]


def _ranks(values: Any) -> Array:
    """Numbers come before texts, and None has no rank."""
    known = sorted((isinstance(value, str), value, place) for place, value in enumerate(values) if value is not None)
    ranks = np.full(len(values), np.nan)
    ranks[[place for _, _, place in known]] = np.arange(len(known))
    return ranks
