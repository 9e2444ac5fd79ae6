"""A folder that keeps each finished case of a study, in the format that docs/files.md describes."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from ocp.errors import ProblemError
from ocp.files.export import write_atomically
from ocp.solution.packaging import versions
from ocp.studies.fingerprint import same
from ocp.studies.job import Result

FORMAT = "ocp-study"
VERSION = 1
MANIFEST = "study.json"


def key_of(values: dict[str, Any]) -> str:
    """A name for a case that depends on its values alone, so that cases can be added or reordered."""
    return hashlib.sha256(json.dumps(values, sort_keys=True, default=repr).encode()).hexdigest()[:32]


class Store:
    """Opens `folder`, or starts it, for one problem under one set of settings."""

    def __init__(self, folder: str | Path, problem: dict[str, Any], settings: dict[str, Any]) -> None:
        self.folder = Path(folder)
        manifest = {
            "format": FORMAT,
            "version": VERSION,
            "problem": problem,
            "settings": settings,
            "versions": versions(),
        }
        text = json.dumps(manifest)
        if self.folder.exists() and not self.folder.is_dir():
            raise ProblemError(f"The store {folder} is a file. Give a folder.")
        if (self.folder / MANIFEST).exists():
            self._check(json.loads(text))
        elif self.folder.exists() and any(not path.name.startswith(".") for path in self.folder.iterdir()):
            raise ProblemError(f"The folder {folder} holds other files and is no study store. Give a new or empty one.")
        else:
            write_atomically(self.folder / MANIFEST, text.encode())

    def _check(self, wanted: dict[str, Any]) -> None:
        try:
            found = json.loads((self.folder / MANIFEST).read_bytes())
            known = found["format"] == FORMAT and found["version"] <= VERSION
            differing = [
                k
                for part in ("problem", "settings")
                for k, v in found[part].items()
                if not same(v, wanted[part].get(k))
            ]
        except (ValueError, KeyError, TypeError, AttributeError):
            raise ProblemError(f"{self.folder / MANIFEST} is damaged, or is not the record of a study store.") from None
        if not known:
            raise ProblemError(
                f"The store {self.folder} has a newer or foreign format. Upgrade ocp, or use another folder."
            )
        if differing:
            raise ProblemError(
                f"The store {self.folder} was made for another problem or other settings: the {', '.join(differing)} "
                "differ. Use another folder; this one is left as it was."
            )

    def read(self, key: str) -> Result | None:
        """A finished case, or None if it is missing or unreadable and so must be done again."""
        try:
            stored = json.loads((self.folder / f"case-{key}.json").read_bytes())
            curves = {name: np.array(values, dtype=float) for name, values in stored["curves"].items()}
            return stored | {"row": dict(stored["row"]), "curves": curves}  # type: ignore[no-any-return]
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return None

    def write(self, key: str, values: dict[str, Any], result: Result) -> None:
        """Keep a finished case."""
        curves = {name: curve.tolist() for name, curve in result["curves"].items()}
        text = json.dumps(result | {"values": values, "curves": curves}, default=repr)
        write_atomically(self.folder / f"case-{key}.json", text.encode())
