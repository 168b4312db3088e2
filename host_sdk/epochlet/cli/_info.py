"""`info`: what a recording holds."""

import dataclasses
import json
from typing import TYPE_CHECKING

from epochlet.cli import _options as flag
from epochlet.cli._app import RECORDINGS, app
from epochlet.cli._display import progress, show_table

if TYPE_CHECKING:
    from epochlet._readers.survey import Survey


@app.command(rich_help_panel=RECORDINGS)
def info(
    recording: flag.Input,
    rate: flag.Rate = None,
    units: flag.Units = None,
    channels: flag.Channels = None,
    as_json: flag.Json = False,
) -> None:
    """Show a recording's format, channels, units, true rate, length and gaps."""
    from epochlet._readers.survey import survey

    with progress(f"Reading {recording.name}", 1) as advance:
        facts = survey(recording, rate, units, flag.split(channels), advance)
    if as_json:
        print(json.dumps(dataclasses.asdict(facts), indent=2, default=lambda start: start.isoformat()))
    else:
        _show(facts)


def _show(facts: "Survey") -> None:
    from epochlet._readers.tracks import spell_duration

    length = f"{facts.samples:,} samples"
    lines = {
        "file": facts.file,
        "format": facts.format,
        "start": facts.start.isoformat(" ", "milliseconds") if facts.start else "not stated",
        "rate": facts.timing or "not stated; give it with --rate",
        "length": f"{spell_duration(facts.duration_s)}, {length}" if facts.duration_s else length,
        "gaps": f"{facts.gap_count}, missing {facts.missing_samples:,} sample(s)" if facts.gap_count else "none",
    }
    for name, text in lines.items():
        print(f"{name:8}{text}")
    show_table(
        ("position", "channel", "kind", "unit", "rate (Hz)", "samples", "range"),
        [
            (
                channel.position,
                channel.name,
                channel.kind,
                channel.unit or "not stated",
                channel.rate_hz and f"{channel.rate_hz:.6g}",
                None if channel.samples is None else f"{channel.samples:,}",
                channel.limits and "{:.6g} to {:.6g}".format(*channel.limits),
            )
            for channel in facts.channels
        ],
        left=(1, 2, 3),
    )
    if facts.gaps_s:
        rows = [(f"{start_s:.3f}", f"{length_s:.3f}") for start_s, length_s in facts.gaps_s]
        title = f"The first {len(rows)} gaps" if len(rows) < facts.gap_count else ""
        show_table(("gap at (s)", "length (s)"), rows, title=title, left=())
