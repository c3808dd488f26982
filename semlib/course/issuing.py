"""Hand a set out: a notebook for each student, its solution, and the record that the grader trusts."""

import hashlib
import re
import unicodedata
from collections import Counter
from pathlib import Path
from typing import Any, TypedDict

from tqdm import tqdm

from semlib.course.answers import Probe
from semlib.course.formats import VERSION, read_json, read_text, require_version, write_json
from semlib.course.notebooks import notebook
from semlib.course.source import before_variant, read_source
from semlib.course.variants import PUBLIC, Variant, solve
from semlib.errors import SemError, listing

RECORD = "issued.json"


class Issue(TypedDict):
    """What one student was given. With no roster there is one issue, whose `student` is None."""

    student: str | None
    code: str
    variant: int
    set_up: list[str]
    probes: dict[str, list[Probe]]


class Record(TypedDict):
    version: int
    set: str
    checked: dict[str, int]
    written: dict[str, int]
    issues: list[Issue]


def hand_out(path: Path, folder: Path, roster: Path | None = None, seed: int | None = None) -> int:
    """Write `students/`, `solutions/` and the record into a new folder, and count the notebooks."""
    if (roster is None) != (seed is None):
        raise SemError("--roster and --seed go together. With neither, everyone gets the site's variant.")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise SemError(f"{folder} is in use. Name a new folder, so that no record of an issue is lost.")
    source = read_source(path)
    files: dict[str, Any] = {}
    issues = []
    students: list[str | None] = [*read_roster(roster)] if roster else [None]
    for student in tqdm(students, disable=None, leave=False, unit="notebook"):
        digest = hashlib.sha256(f"{seed}\n{source.name}\n{student}".encode()).hexdigest()
        variant = solve(source, PUBLIC if student is None else int(digest[:12], 16))
        issues.append(_issue(student, digest[-8:], variant))
        name = source.name if student is None else f"{source.name}-{slug(student)}-{digest[-8:]}"
        files[f"students/{name}.ipynb"] = notebook(variant)
        files[f"solutions/{name}.ipynb"] = notebook(variant, solved=True)
    checked, written = source.marks("check"), source.marks("written")
    files[RECORD] = Record(version=VERSION, set=source.name, checked=checked, written=written, issues=issues)
    for name, content in files.items():
        write_json(folder / name, content)
    return len(issues)


def _issue(student: str | None, code: str, variant: Variant) -> Issue:
    before = before_variant(variant.source.blocks)
    set_up = [*(block.text for block in before if block.kind == "code"), variant.given]
    return Issue(student=student, code=code, variant=variant.number, set_up=set_up, probes=variant.graded)


def publish(sources: Path, folder: Path) -> int:
    """Write the student's copy of each source's public variant, and count them."""
    paths = sorted(sources.glob("*.md"))
    if not paths:
        raise SemError(f"There is no source (.md) in {sources}.")
    for path in paths:
        write_json(folder / f"{path.stem}.ipynb", notebook(solve(read_source(path), PUBLIC)))
    return len(paths)


def read_roster(path: Path) -> list[str]:
    """One name or identifier a line."""
    lines = unicodedata.normalize("NFC", read_text(path)).split("\n")
    names = [line.strip() for line in lines if line.strip()]
    if not names:
        raise SemError(f"{path.name} names no student.")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise SemError(
            f"{path.name} names {listing(repeated)} more than once. Add something to tell them apart."
        )
    return names


def slug(name: str) -> str:
    """A name as part of a file's name, on any system."""
    return "-".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFC", name).casefold()))[:40]


def read_record(folder: Path) -> Record:
    path = folder / RECORD
    if not path.is_file():
        raise SemError(f"{folder} has no {RECORD}. Give the folder that hand-out wrote.")
    record = read_json(path)
    require_version(record.get("version") if isinstance(record, dict) else None, str(path))
    complete = record.keys() >= Record.__required_keys__ and isinstance(record["issues"], list)
    if not complete or not record["issues"]:
        raise SemError(f"{path} is incomplete. Run hand-out again with the same seed to restore it.")
    return record
