"""The evaluations of a local `tune`, kept as lines of JSON beside its checkpoint."""

import json
import threading
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from bitpeak._client.objective import Measurement, Points


class EvaluationLog:
    """Without a checkpoint, it keeps the entries in memory only. Any thread may add to it."""

    def __init__(self, checkpoint: str | None) -> None:
        self.path = Path(f"{checkpoint}.jsonl") if checkpoint else None
        self.entries: list[dict[str, Any]] = []
        self._lock = threading.Lock()
        self._start = ""

    def load(self) -> None:
        text = self.path.read_bytes() if self.path and self.path.exists() else b""
        for line in text.splitlines():
            with suppress(ValueError):  # A crash may have cut it short.
                if isinstance(entry := json.loads(line), dict) and {"point", "value", "error"} <= entry.keys():
                    self.entries.append(entry)
        self._start = "\n" if text and not text.endswith(b"\n") else ""

    def add(self, point: Points, measured: Measurement, began: datetime) -> None:
        value = None if measured.error else measured.value
        times = {"began": began.isoformat(), "ended": datetime.now(UTC).isoformat()}
        entry = {"point": point.as_json(0), "value": value, "error": measured.error} | times
        with self._lock:
            self.entries.append(entry)
            if self.path:
                with self.path.open("a") as file:
                    file.write(f"{self._start}{json.dumps(entry)}\n")
                self._start = ""
