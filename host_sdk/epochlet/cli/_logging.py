"""`-v`: the `epochlet` logger on standard error."""

import logging
import sys
from typing import Annotated

import typer

_log = logging.getLogger("epochlet")


class _Handler(logging.Handler):
    """Looks standard error up for each record, since a live view takes it over."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            print(self.format(record), file=sys.stderr, flush=True)
        except (OSError, ValueError):  # a closed terminal must not end a recording
            self.handleError(record)


_HANDLER = _Handler()
_HANDLER.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%dT%H:%M:%S%z"))


def _show_log(context: typer.Context, wanted: bool) -> None:
    if wanted:
        earlier = _log.level
        _log.addHandler(_HANDLER)
        _log.setLevel(logging.INFO)
        context.call_on_close(lambda: _log.removeHandler(_HANDLER))
        context.call_on_close(lambda: _log.setLevel(earlier))


Verbose = Annotated[
    bool,
    typer.Option(
        "--verbose", "-v", metavar="", callback=_show_log, help="Log what a recorder does, on standard error."
    ),
]
