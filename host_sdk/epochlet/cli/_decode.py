"""`decode`: tables from a stored stream."""

from pathlib import Path
from typing import Annotated

import typer

from epochlet.cli import _options as flag
from epochlet.cli._app import RECORDINGS, app
from epochlet.cli._display import progress, show_folder


@app.command(rich_help_panel=RECORDINGS)
def decode(
    stream: Annotated[Path, typer.Argument(metavar="STREAM", help="A .epl file, or its folder.", show_default=False)],
    out: flag.Out,
    changes: flag.Set = None,
    parquet: flag.Parquet = False,
) -> None:
    """Write the tables in a stored stream, and gaps.csv, which lists all that was lost."""
    from epochlet._results.decoding import decode_stream, read_stream
    from epochlet._results.folder import ResultFolder
    from epochlet._results.provenance import decoded_setups
    from epochlet._settings.loading import parse_pairs

    stream = read_stream(stream).path
    size = stream.stat().st_size if stream.is_file() else None
    settings = parse_pairs(changes or [])
    inputs, nodes = [stream, *settings.values()], decoded_setups(read_stream(stream), settings)
    with (
        ResultFolder(out, "decode", parquet=parquet, inputs=inputs, source=str(stream), nodes=nodes) as folder,
        progress("Decoding", size) as show,
    ):
        folder.write(decode_stream(read_stream(stream, show), str(stream), settings))
    show_folder(folder)
