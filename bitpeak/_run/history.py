"""A run's improvements and diagnostics, thinned so that a run of days stays small."""

from typing import Any

from bitpeak._base.state import Stateful

MOST_ENTRIES = 4000
_THINNED = ("improvement", "revision", "note")


class History(Stateful):
    """Entries with the evaluations, seconds and best value at their moment.

    An "improvement" beats all improvements before it. A "revision" is any other change of the best value, which noise
    or a correction can bring. A "step" has a search's diagnostics, and a "note" has a sentence for the user.
    """

    stored = "entries steps stride"

    def __init__(self) -> None:
        self.entries: list[dict[str, Any]] = []
        self.steps = 0
        self.stride = 1

    def change(self, moment: dict[str, Any], sign: float) -> None:
        last = next((entry["value"] for entry in reversed(self.entries) if entry["kind"] == "improvement"), None)
        is_record = last is None or sign * moment["value"] > sign * last
        self._append({"kind": "improvement" if is_record else "revision"} | moment)

    def forget_beyond(self, score: float, sign: float) -> None:
        """Drop the entries that claim more than the best value, which has been corrected."""
        self.entries = [entry for entry in self.entries if sign * entry["value"] <= score]

    def step(self, moment: dict[str, Any], diagnostics: dict[str, Any]) -> None:
        if "note" in diagnostics:
            self._append({"kind": "note"} | moment | diagnostics)
            return
        if self.steps % self.stride == 0:
            self._append({"kind": "step", "step": self.steps} | moment | diagnostics)
        self.steps += 1

    def _append(self, entry: dict[str, Any]) -> None:
        self.entries.append(entry)
        if len(self.entries) <= MOST_ENTRIES:
            return
        changes = [[entry for entry in self.entries if entry["kind"] == kind] for kind in _THINNED]
        if 2 * sum(map(len, changes)) > len(self.entries):
            dropped = {id(entry) for entries in changes for entry in entries[1:-1:2]}
            self.entries = [entry for entry in self.entries if id(entry) not in dropped]
        else:
            self.stride *= 2
            self.entries = [entry for entry in self.entries if entry.get("step", 0) % self.stride == 0]
