"""Raw results on disk, so that an interrupted benchmark carries on where it stopped.

A store is a file of JSON lines that is only ever appended to. Each line holds a case (every
argument of one measurement, its seed included), the version of the code, and the result. The last
line for a case and version wins, and a null result discards it.
"""

import json
from collections.abc import Iterable
from pathlib import Path


def _key(case: dict) -> str:
    return json.dumps(case, sort_keys=True)


class Store:
    """The results in one file, looked up by case and version."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._results: dict[tuple[str, str], dict] = {}
        text = path.read_text(encoding="utf-8") if path.exists() else ""
        self._ends_mid_line = bool(text) and not text.endswith("\n")
        for line in text.splitlines():
            try:
                self._read(line)
            except json.JSONDecodeError:  # Cut by an interruption: that case runs again.
                continue

    def get(self, case: dict, version: str) -> dict | None:
        """Return the result of a case, or None if there is none."""
        return self._results.get((_key(case), version))

    def put(self, case: dict, version: str, result: dict | None) -> None:
        """Append the result of a case, or discard the present one if `result` is None."""
        entry = {"case": case, "version": version, "result": result}
        line = json.dumps(entry, default=lambda value: value.tolist())
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("a", encoding="utf-8") as file:
            file.write("\n" * self._ends_mid_line + line + "\n")
        self._ends_mid_line = False
        self._read(line)

    def last_version(self, cases: Iterable[dict]) -> str | None:
        """Return the version that last measured any of these cases, or None if none did."""
        wanted = set(map(_key, cases))
        return next((version for key, version in reversed(self._results) if key in wanted), None)

    def _read(self, line: str) -> None:
        entry = json.loads(line)
        key = (_key(entry["case"]), entry["version"])
        self._results.pop(key, None)
        if entry["result"] is not None:
            self._results[key] = entry["result"]
