"""The five papers: their models, data and simulation designs, and the ledger of what they print.

Each paper is a package with two parts that never read each other. `printed.toml` holds the printed figures
and the recorded verdicts. `claims.py` holds `RECOMPUTE`, which maps each place in the paper to a function that
returns that place's figures by name, and `SEEDS`, the seeds of its simulations.
"""

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from importlib.resources import files
from typing import Any

import pandas as pd

from semlib.audit import report
from semlib.audit.claims import NOT_CHECKABLE, REPRODUCED, Claim, Computed, Ledger, claims_report, judge
from semlib.audit.study import checksum, require_version
from semlib.display.tables import Report
from semlib.errors import SemError, choose, listing

__all__ = ["PAPERS", "ledger", "recorded"]

PAPERS = (
    "joreskog-1970",
    "satorra-1991",
    "satorra-1992",
    "satorra-neudecker-1993",
    "papadopoulos-amemiya-2005",
)


def ledger(paper: str | None = None, *places: str) -> Ledger:
    """Recompute the claims of all five papers, of one, or of some places in one.

    >>> ledger("joreskog-1970", "(37)").tally()
    {'reproduced': 28, 'differs': 0, 'not checkable': 0}
    """
    return Ledger(claim for name in selected(paper) for claim in _claims(name, places))


def recorded(paper: str | None = None) -> pd.DataFrame:
    """The verdicts on file, with nothing recomputed: columns `paper place name printed verdict note`.

    >>> recorded("joreskog-1970").query("place == '(37)'")["verdict"].value_counts().to_dict()
    {'reproduced': 28}
    """
    rows = []
    for each in selected(paper):
        record = printed(each)
        for place in record["places"]:
            for name, entry in _entries(record, place).items():
                rows.append((each, place, name, entry["printed"], entry["verdict"], entry["note"]))
    return pd.DataFrame(rows, columns=["paper", "place", "name", "printed", "verdict", "note"])


def selected(given: str | None) -> Sequence[str]:
    """All the papers, or the one with this name or with any beginning of it that fits no other."""
    if given is None:
        return PAPERS
    wanted = str(given).casefold().replace("_", "-").replace("ö", "o")
    matches = [name for name in PAPERS if name.replace("-", "").startswith(wanted.replace("-", ""))]
    return matches if len(matches) == 1 else [choose("The paper", given, PAPERS)]


def package(paper: str) -> str:
    return f"{__name__}.{paper.replace('-', '_')}"


def printed(paper: str) -> dict[str, Any]:
    """The paper's `printed.toml`: its `citation`, its `notes` by key, and its `places`."""
    record = tomllib.loads((files(package(paper)) / "printed.toml").read_text(encoding="utf-8"))
    require_version(record)
    return record


def seeds(paper: str) -> dict[str, Any]:
    return dict(import_module(f"{package(paper)}.claims").SEEDS)


def checksums(folder: str) -> dict[str, str]:
    """The SHA-256 of each file of figures, data or code in a package of the library."""
    inputs = sorted((x for x in files(folder).iterdir() if x.is_file()), key=lambda x: x.name)
    return {f"{folder.replace('.', '/')}/{x.name}": checksum(x.read_bytes()) for x in inputs}


def html(ledgers: Mapping[str, Ledger]) -> str:
    """A self-contained report on these papers' ledgers."""
    tally = pd.DataFrame([{"paper": name} | ledger.tally() for name, ledger in ledgers.items()])
    departures = sum(len(ledger.departures()) for ledger in ledgers.values())
    sections = [("Tally", Report(f"Departures from the record: {departures}", tables={"Claims": tally}))]
    inputs = checksums("semlib.datasets") | checksums(__name__)
    used: dict[str, object] = {}
    for name, ledger in ledgers.items():
        claims = claims_report(ledger)
        facts = {"Source": printed(name)["citation"]}
        sections.append((name, replace(claims, facts=facts, tables={"Claims": claims.tables[name]})))
        inputs |= checksums(package(name))
        used |= {f"{name}: {what}": seed for what, seed in seeds(name).items()}
    title = f"Audit of {listing(ledgers)}" if len(ledgers) < len(PAPERS) else "Audit of the five papers"
    return report.page(title, [*sections, ("Provenance", report.provenance(inputs, used))])


def _entries(record: dict[str, Any], place: str) -> dict[str, dict[str, str]]:
    """Each figure's `printed` text, recorded `verdict` and `note`, in full."""
    entries = {}
    for name, given in record["places"][place].items():
        entry = {"verdict": REPRODUCED} | (given if isinstance(given, dict) else {"printed": given})
        entries[name] = entry | {"note": record["notes"][entry["note"]] if "note" in entry else ""}
    return entries


def _claims(paper: str, places: tuple[str, ...]) -> Iterator[Claim]:
    record, recompute = printed(paper), import_module(f"{package(paper)}.claims").RECOMPUTE
    for place in [choose("The place", place, record["places"]) for place in places] or record["places"]:
        entries, computed = _entries(record, place), recompute[place]() if place in recompute else {}
        expected = {name for name, entry in entries.items() if entry["verdict"] != NOT_CHECKABLE}
        if unmatched := expected ^ set(computed):
            raise SemError(
                f"{paper}, {place}: {listing(sorted(unmatched))} is not both printed and recomputed."
            )
        for name, entry in entries.items():
            value = computed.get(name)
            yield judge(
                paper,
                f"{place}: {name}",
                None if entry["printed"] == "identity" else entry["printed"],
                value if isinstance(value, Computed | None) else Computed(float(value)),
                entry["note"],
                entry["verdict"],
            )
