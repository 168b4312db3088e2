"""The report of a batch: a row for each recording."""

import tomllib
from contextlib import suppress
from pathlib import Path

from epochlet._profiles import PROFILES
from epochlet._reporting.about import facts, methods, title_of, with_units
from epochlet._reporting.result import report_profiles
from epochlet._reporting.summary_table import summary_table
from epochlet._results.folder import read_manifest
from epochlet._results.pages import environment
from epochlet._results.provenance import NodeSetup
from epochlet._study.groups.phase_finding import WHOLE
from epochlet._study.groups.pooling import labels_of
from epochlet._study.groups.summary import summarize
from epochlet._study.inputs import TableSource, stored_settings

_MOST_LABELS = 5


def render_batch(folder: Path, title: str | None, phases: TableSource | None) -> str:
    rows = summarize(folder, phases=phases)
    setups = _setups(folder)
    profiles = {
        name: outputs
        for name, outputs in report_profiles().items()
        if outputs.summary and rows[list(outputs.summary.columns)].notna().any(axis=None)
    }
    labels = labels_of(rows)[:_MOST_LABELS] + ["phase"] * bool((rows["phase"] != WHOLE).any())
    templates = environment("epochlet._reporting")
    templates.filters["with_units"] = with_units
    return templates.get_template("batch.html.jinja").render(
        title=title_of(folder.resolve().name, list(profiles.values()), title),
        facts={"People": f"{rows['person'].nunique():,}, in {len(rows):,} rows"} | facts(read_manifest(folder)),
        table=summary_table(rows, labels, list(profiles.values())),
        methods=methods(setups, profiles),
        footnotes=[each.footnote for each in profiles.values() if each.footnote],
    )


def _setups(folder: Path) -> list[NodeSetup]:
    """A batch stores what was changed from the defaults."""
    with suppress(OSError, ValueError, TypeError):
        if path := stored_settings(folder):
            stored = tomllib.loads(path.read_text("utf-8"))
            sections = {name: stored.get(name, {}) for name in PROFILES if name in stored.get("profiles", ())}
            return [NodeSetup.model_construct(node="", rate_hz=0, units={}, settings=sections)]
    return []
