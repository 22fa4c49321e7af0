"""A run's improvements and diagnostics, thinned so that a run of days stays small."""

from typing import Any

from bitpeak._base.state import Stateful

MOST_ENTRIES = 4000


class History(Stateful):
    """Entries of kind "improvement" or "step", each with the evaluations, seconds and best value at that moment."""

    stored = "entries steps stride"

    def __init__(self) -> None:
        self.entries: list[dict[str, Any]] = []
        self.steps = 0
        self.stride = 1

    def improvement(self, moment: dict[str, Any]) -> None:
        self._append({"kind": "improvement"} | moment)

    def step(self, moment: dict[str, Any], diagnostics: dict[str, Any]) -> None:
        if self.steps % self.stride == 0:
            self._append({"kind": "step", "step": self.steps} | moment | diagnostics)
        self.steps += 1

    def _append(self, entry: dict[str, Any]) -> None:
        self.entries.append(entry)
        if len(self.entries) <= MOST_ENTRIES:
            return
        improvements = [entry for entry in self.entries if entry["kind"] == "improvement"]
        if 2 * len(improvements) > len(self.entries):
            dropped = {id(entry) for entry in improvements[1:-1:2]}
            self.entries = [entry for entry in self.entries if id(entry) not in dropped]
        else:
            self.stride *= 2
            self.entries = [entry for entry in self.entries if entry.get("step", 0) % self.stride == 0]
