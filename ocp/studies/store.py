"""A folder that keeps each finished case of a study, in the format that docs/files.md describes."""

import contextlib
import hashlib
import json
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ocp.errors import AccuracyWarning, ProblemError
from ocp.files.export import write_atomically
from ocp.model.problem import model_of, statement_of
from ocp.solution.packaging import versions
from ocp.solving import method_of
from ocp.studies.fingerprint import fingerprint
from ocp.studies.job import Job, Result
from ocp.studies.old_stores import changes, same, sampled_fingerprint, was_cut_short

FORMAT = "ocp-study"
VERSION = 2
MANIFEST = "study.json"


def key_of(values: dict[str, Any]) -> str:
    """A name for a case that depends on its values alone, so that cases can be added or reordered."""
    return hashlib.sha256(json.dumps(values, sort_keys=True, default=repr).encode()).hexdigest()[:32]


def _settings(job: Job) -> dict[str, Any]:
    options = method_of(job.method)
    # Only options away from their defaults are recorded, so that a later version may add or retune others.
    changed = [[k, v] for k, v in asdict(options).items() if v != getattr(type(options)(), k)]
    strategies = [[str(label), list(names)] for label, names in job.strategies.items()]
    method = [options.name, *changed]
    settings = {"task": job.task, "method": method, "tol": job.tol, "grid": job.grid, "strategies": strategies}
    return settings | ({"totals and peaks": list(job.measures)} if job.measures else {})


class Store:
    """Opens `folder`, or starts it, for one problem under one set of settings."""

    def __init__(self, folder: str | Path, job: Job) -> None:
        self.folder = Path(folder)
        wanted = {"declarations": fingerprint(statement_of(job.problem)), "settings": _settings(job)}
        if self.folder.exists() and not self.folder.is_dir():
            raise ProblemError(f"The store {folder} is a file. Give a folder.")
        if (self.folder / MANIFEST).exists():
            self._open(job, wanted)
        elif self.folder.exists() and any(not path.name.startswith(".") for path in self.folder.iterdir()):
            raise ProblemError(f"The folder {folder} holds other files and is no study store. Give a new or empty one.")
        else:
            self._write_manifest({"format": FORMAT, "version": VERSION, **wanted, "versions": versions()})

    def _open(self, job: Job, wanted: dict[str, Any]) -> None:
        found = self._read_manifest()
        if "declarations" in found:
            self._compare(found, wanted)
            return
        self._compare(found, {"problem": sampled_fingerprint(model_of(job.problem)), "settings": wanted["settings"]})
        keys = sorted(path.stem.removeprefix("case-") for path in self.folder.glob("case-*.json"))
        changed = list(changes(job, filter(None, map(self.read, keys))))
        if foreign := [change.said for change in changed if change.foreign]:
            raise ProblemError(
                f"The store {self.folder} was made for another problem or other settings, or holds answers that this "
                f"version of ocp corrects: {foreign[0]}. Use another folder; this one is left as it was."
            )
        if changed:
            warnings.warn(
                f"The store {self.folder} is reused as it is, but it holds answers that this version of ocp "
                f"corrects: {changed[0].said}. Use another folder to solve its cases again.",
                AccuracyWarning,
                stacklevel=6,
            )
            return
        # From now on it is known by its declarations. One that cannot be written to is confirmed each time.
        with contextlib.suppress(OSError):
            self._write_manifest(found | {"declarations": wanted["declarations"]})

    def _read_manifest(self) -> dict[str, Any]:
        try:
            found: dict[str, Any] = json.loads((self.folder / MANIFEST).read_bytes())
            known = found["format"] == FORMAT and found["version"] <= VERSION
            parts = ("settings", "declarations" if "declarations" in found else "problem")
            whole = all(isinstance(found.get(part), dict) for part in parts)
        except (ValueError, KeyError, TypeError):
            known, whole = True, False
        if not known:
            raise ProblemError(
                f"The store {self.folder} has a newer or foreign format. Upgrade ocp, or use another folder."
            )
        if not whole:
            raise ProblemError(f"{self.folder / MANIFEST} is damaged, or is not the record of a study store.")
        return found

    def _write_manifest(self, manifest: dict[str, Any]) -> None:
        write_atomically(self.folder / MANIFEST, json.dumps(manifest).encode())

    def _compare(self, found: dict[str, Any], wanted: dict[str, Any]) -> None:
        differing = [
            topic
            for part, topics in json.loads(json.dumps(wanted)).items()
            for topic in topics | found[part]
            if not same(found[part].get(topic), topics.get(topic))
        ]
        if differing:
            raise ProblemError(
                f"The store {self.folder} was made for another problem or other settings: the {', '.join(differing)} "
                "differ. Use another folder; this one is left as it was."
            )

    def read(self, key: str) -> Result | None:
        """A finished case, or None if it is missing, unreadable or was cut short, and so must be done again."""
        try:
            stored = json.loads((self.folder / f"case-{key}.json").read_bytes())
            curves = {name: np.array(values, dtype=float) for name, values in stored["curves"].items()}
            result = stored | {"row": dict(stored["row"]), "values": dict(stored["values"]), "curves": curves}
            return None if was_cut_short(result) else result
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return None

    def write(self, key: str, values: dict[str, Any], result: Result) -> None:
        """Keep a finished case."""
        curves = {name: curve.tolist() for name, curve in result["curves"].items()}
        text = json.dumps(result | {"values": values, "curves": curves}, default=repr)
        write_atomically(self.folder / f"case-{key}.json", text.encode())
