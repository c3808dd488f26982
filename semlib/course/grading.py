"""Grade a folder of notebooks into a CSV file, by the record of what was issued and nothing else."""

import csv
import importlib.util
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from tqdm import tqdm

from semlib.course.answers import Probe, matches
from semlib.course.issuing import Issue, Record, read_record, slug
from semlib.course.notebooks import code_cells
from semlib.course.process import Step
from semlib.course.running import Limits, Outcome, run
from semlib.display.spreadsheets import inert
from semlib.errors import SemError, listing

_MOST_NOTES = 8


@dataclass
class Grade:
    """One row. `passed` is None where nothing could be run, which is not the same as failing every task."""

    student: str
    file: str
    status: str
    passed: set[str] | None = None
    notes: list[str] = field(default_factory=list)


def grade(issued: Path, returned: Path, output: Path, limits: Limits) -> list[Grade]:
    """Run every notebook under `returned`, and write each row as soon as it is known."""
    if importlib.util.find_spec("psutil") is None:
        raise SemError("Grading needs psutil: pip install psutil")
    record = read_record(issued)
    files = sorted(
        path.relative_to(returned) for path in returned.rglob("*") if path.suffix.lower() == ".ipynb"
    )
    files = [path for path in files if not any(part.startswith((".", "__MACOSX")) for part in path.parts)]
    if not files:
        raise SemError(f"There is no notebook (.ipynb) in {returned}.")
    if output.exists():
        raise SemError(f"{output} exists, and may hold marks that you entered. Name a new file.")
    grades = []
    with output.open("x", encoding="utf-8-sig", errors="replace", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(_header(record))
        for each in _grades(record, returned, files, limits):
            grades.append(each)
            writer.writerow(_row(each, record))
            file.flush()
    return grades


def _grades(record: Record, returned: Path, files: list[Path], limits: Limits) -> Iterator[Grade]:
    owners = {file: _owner(file, record["issues"]) for file in files}
    for issue in tqdm(record["issues"], disable=None, leave=False, unit="student"):
        own = [file for file in files if owners[file] is issue]
        if not own:
            yield Grade(issue["student"] or "", "", "missing")
        for file in own:
            result = _grade(issue, returned, file, limits)
            if issue["student"] is not None and len(own) > 1:
                result.notes.insert(0, f"one of {len(own)} files from this student")
            yield result
    for file in files:
        if owners[file] is None:
            advice = "its name matches no one student: give it the name that it was issued with"
            yield Grade("", file.as_posix(), "unmatched", notes=[advice])


def _owner(file: Path, issues: list[Issue]) -> Issue | None:
    """By the issue's code anywhere in the path, or else a file or folder that bears the student's name."""
    if issues[0]["student"] is None:
        return issues[0]
    names = {slug(part) for part in file.with_suffix("").parts} - {""}
    by_code = [issue for issue in issues if issue["code"] in file.as_posix().lower()]
    by_name = [issue for issue in issues if slug(issue["student"] or "") in names]
    # A folder in one student's name that holds another's file is a question for the instructor.
    found = [issue for issue in by_code if issue in by_name] if by_code and by_name else by_code or by_name
    return found[0] if len(found) == 1 else None


def _grade(issue: Issue, returned: Path, file: Path, limits: Limits) -> Grade:
    student, name = issue["student"] or file.with_suffix("").as_posix(), file.as_posix()
    try:
        cells = code_cells(returned / file)
    except SemError as error:
        return Grade(student, name, "unreadable", set(), [str(error)])
    steps = [Step(label=f"issued cell {at}", code=code) for at, code in enumerate(issue["set_up"], 1)]
    steps += [Step(label=f"cell {at}", code=code) for at, code in cells.items()]
    probes = {task: _labelled(task, each) for task, each in issue["probes"].items()}
    reads = [
        Step(label=label, name=probe["name"], arguments=probe["arguments"])
        for each in probes.values()
        for label, probe in each.items()
    ]
    try:
        outcomes = run(steps, reads, limits)
    except (OSError, ValueError) as error:
        return Grade(student, name, "not run", notes=[str(error)])
    passed = {
        task
        for task, each in probes.items()
        if all(_right(outcomes[label], probe) for label, probe in each.items())
    }
    notes = [f"{label} {outcome['error']}" for label, outcome in outcomes.items() if "error" in outcome]
    status = "graded, with errors" if notes else "graded"
    if _bare(issue["set_up"][-1]) not in _bare("".join(cells.values())):
        notes.insert(0, "the issued numbers were changed or removed")
    return Grade(student, name, status, passed, notes)


def _labelled(task: str, probes: list[Probe]) -> dict[str, Probe]:
    return {f"check {at} of {task} ({probe['name']})": probe for at, probe in enumerate(probes, 1)}


def _right(outcome: Outcome, probe: Probe) -> bool:
    return "values" in outcome and matches(np.array(outcome["values"], dtype=float), probe["right"])


def _bare(code: str) -> str:
    """Code without what a formatter may change."""
    return re.sub(r"""[\s,'"]""", "", code)


def _header(record: Record) -> list[str]:
    return [
        *("student", "file", "status"),
        f"checked total (of {sum(record['checked'].values())})",
        *(f"task {task} (of {marks})" for task, marks in record["checked"].items()),
        *(
            f"written {task} (of {marks}, marked by the instructor)"
            for task, marks in record["written"].items()
        ),
        "notes",
    ]


def _row(each: Grade, record: Record) -> list[object]:
    marks = [worth * (task in (each.passed or ())) for task, worth in record["checked"].items()]
    figures: list[str | int] = [""] * (len(marks) + 1) if each.passed is None else [sum(marks), *marks]
    written = ["to mark" if each.status.startswith("graded") else ""] * len(record["written"])
    notes = listing(each.notes, _MOST_NOTES)
    return [inert(each.student), inert(each.file), each.status, *figures, *written, inert(notes)]
