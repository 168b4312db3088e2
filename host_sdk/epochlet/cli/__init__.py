"""The `epochlet` command. Each of `_MODULES` adds its commands to `app`.

They import heavy libraries inside their functions, so that `--help` answers at once.
"""

import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

import typer

from epochlet.cli._app import app
from epochlet.errors import EpochletWarning, InputError

_MODULES = (  # in the order of the help
    *("demo", "info", "run", "decode", "report", "bench"),
    *("flash", "checklist", "power", "record", "pull"),
    *("groups", "batch", "classify", "calibrate_famos", "fks"),
)


def application() -> typer.Typer:
    for module in _MODULES:
        import_module(f"{__name__}._{module}")
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Exits with 0 on success, 1 when a check fails, 2 on bad input and 3 on a fault in Epochlet."""
    shown: set[str] = set()

    def show_warning(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        if not os.environ.get("EPOCHLET_DEBUG"):
            warnings.simplefilter("ignore")
        warnings.simplefilter("always", EpochletWarning)
        warnings.showwarning = show_warning
        try:
            application()(arguments, prog_name="epochlet")
        except InputError as error:
            _stop(str(error), 2)
        except OSError as error:
            _stop(f"{error.filename}: {error.strerror}." if error.filename else f"{error}.", 2)
        except Exception as error:
            if os.environ.get("EPOCHLET_DEBUG"):
                raise
            _stop(
                f"Epochlet itself failed ({type(error).__name__}: {error}). "
                "Please report it, with the details that EPOCHLET_DEBUG=1 prints.",
                3,
            )


def _stop(message: str, status: int) -> None:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(status)
