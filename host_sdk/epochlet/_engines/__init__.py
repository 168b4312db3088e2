"""The places where the same firmware can run. For one input, all emit the same bytes."""

from importlib import import_module

from epochlet._engines.base import Engine
from epochlet.errors import InputError

ENGINES = {
    "host": ("host", "Host"),
    "micropython": ("unix", "Unix"),
    "cortex-m0": ("cortex_m0", "CortexM0"),
    "pico": ("pico", "Pico"),
}


def open_engine(name: str) -> Engine:
    if name.lower() not in ENGINES:
        raise InputError(f"There is no engine called {name!r}. Choose from: {', '.join(ENGINES)}.")
    module, attribute = ENGINES[name.lower()]
    engine: Engine = getattr(import_module(f"epochlet._engines.{module}"), attribute)()
    return engine
