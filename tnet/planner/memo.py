"""Remembering a method's answers for as long as its object lives, and no longer."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

_Method = TypeVar("_Method", bound=Callable[..., Any])
_UNKNOWN = object()


def remembered(method: _Method) -> _Method:
    """Keep a method's answers in its object.

    A cache of the bound method would make a cycle, and so hold megabytes into the kernel's call.
    """
    name = f"_answers_of_{method.__name__}"

    @wraps(method)
    def look_up(self: Any, *arguments: Any) -> Any:
        answers = self.__dict__.setdefault(name, {})
        if (answer := answers.get(arguments, _UNKNOWN)) is _UNKNOWN:
            answer = answers[arguments] = method(self, *arguments)
        return answer

    return cast(_Method, look_up)
