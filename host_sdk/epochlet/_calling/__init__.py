"""What stands between a Python caller and a public function: a check of types, and messages that name keywords."""

import inspect
from collections.abc import Callable
from functools import cache, partial, wraps
from typing import Any, ParamSpec, TypeVar, get_type_hints

from epochlet._calling.argument_types import Fit, complaint, fit
from epochlet._calling.keywords import with_keywords
from epochlet.errors import InputError, worded

_P = ParamSpec("_P")
_R = TypeVar("_R")


def public(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Arguments are checked against the annotations, and the function's errors and warnings are reworded.

    An argument that nearly fits, such as 5.0 for an int, is let through, since programs may rely on that. It is
    blamed only if the call then fails in a way that a wrong type would explain.
    """
    signature = inspect.signature(function)
    name = function.__qualname__.removesuffix(".__init__")
    hints: Callable[[], dict[str, Any]] = cache(lambda: get_type_hints(function))

    @wraps(function)
    def checked(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        try:
            given = signature.bind(*args, **kwargs).arguments
        except TypeError as error:
            raise TypeError(f"{name}() {error}") from None
        doubtful = ""
        for keyword, value in given.items():
            hint = hints().get(keyword, Any)
            if (found := fit(value, hint)) == Fit.WRONG:
                raise InputError(complaint(name, keyword, value, hint))
            if found == Fit.NEAR and not doubtful:
                doubtful = complaint(name, keyword, value, hint)
        try:
            with worded(partial(with_keywords, hints=hints())):
                return function(*args, **kwargs)
        except (TypeError, AttributeError, LookupError, ValueError) as error:
            if doubtful and not isinstance(error, InputError):
                raise InputError(doubtful) from error
            raise

    return checked
