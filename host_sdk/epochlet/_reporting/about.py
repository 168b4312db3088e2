"""What a report says of its own making: the title, the versions, the sources and the settings."""

import re
from collections.abc import Mapping, Sequence
from datetime import date
from importlib.metadata import version
from typing import Any, NamedTuple

from epochlet._profiles.display import unit_of
from epochlet._profiles.outputs import Outputs
from epochlet._results.provenance import NodeSetup

_LONGEST_NAME = 200  # the page's title must end within the bytes by which a report is known
_LONGEST_VALUE = 120
_MADE = {
    "run": "by replaying {} through the firmware",
    "reference": "from {} by the float references, and not by the firmware",
    "batch": "by replaying the recordings in {}",
    "decode": "from the stream {}",
    "record": "on the nodes, and recorded live",
    "pull": "on the nodes, and fetched from their logs",
    "demo": "by replaying synthetic signals through the firmware",
}


class Method(NamedTuple):
    """How one node was set up: each profile's rule in words, and all its settings."""

    nodes: Sequence[str]
    rules: Sequence[str]
    settings: Mapping[str, str]


def title_of(name: str, outputs: Sequence[Outputs], title: str | None) -> str:
    if title and title.strip():
        return title.strip()[:_LONGEST_NAME]
    subjects = list(dict.fromkeys(each.subject for each in outputs if each.subject)) or ["features"]
    if len(subjects) > 3:
        subjects = [*subjects[:2], f"{len(subjects) - 2} other measures"]
    text = " and ".join(filter(None, [", ".join(subjects[:-1]), subjects[-1]]))
    return f"{text[0].upper()}{text[1:]}: {name[:_LONGEST_NAME]}"


def facts(about: Mapping[str, Any]) -> dict[str, str]:
    """From result.json. A source is named without its folders, which a page that is passed on should not show."""
    source = ", ".join(re.split(r"[\\/]", path)[-1] for path in str(about.get("source", "")).split(", "))
    how = _MADE.get(str(about.get("command")), "").format(source or "a file")
    maker = f"Epochlet {about['epochlet_version']}" if "epochlet_version" in about else "an unrecorded version"
    return {
        "Computed": f"{how[0].upper()}{how[1:]}, with {maker}" if how else f"With {maker}",
        "Report": f"Written on {date.today().isoformat()} by Epochlet {version('epochlet')}",
    }


def methods(setups: Sequence[NodeSetup], profiles: Mapping[str, Outputs]) -> list[Method]:
    """Nodes that were set up alike share one."""
    found: dict[tuple[tuple[str, ...], tuple[tuple[str, str], ...]], list[str]] = {}
    for setup in setups:
        sections = {name: section.model_dump(mode="json") for name in profiles if (section := setup.section(name))}
        rules = tuple(filter(None, (profiles[name].method(values) for name, values in sections.items())))
        settings = {f"{name}.{key}": value for name, values in sections.items() for key, value in values.items()}
        settings = ({"rate_hz": setup.rate_hz} if setup.rate_hz else {}) | settings
        found.setdefault((rules, tuple((key, _value(value)) for key, value in settings.items())), []).append(setup.node)
    return [Method(nodes, rules, dict(settings)) for (rules, settings), nodes in found.items()]


def with_units(text: str, setup: NodeSetup | None) -> str:
    for kind, unit in setup.units.items() if setup else ():
        text = text.replace(unit_of(kind), unit)
    return re.sub(r"\{unit of \w+\}", "as recorded", text)


def _value(value: object) -> str:
    if value in (None, [], ""):
        return "none"
    text = (
        f"{value:g}" if isinstance(value, float) else ", ".join(map(str, value)) if isinstance(value, list) else value
    )
    return str(text)[:_LONGEST_VALUE] + "…" * (len(str(text)) > _LONGEST_VALUE)
