"""Importing on first use, so that ``tnet --help`` starts at once, and safely under Ctrl-C."""

import _thread
import importlib
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from types import FrameType
from typing import Any

_SECONDS_TO_NEXT_TRY = 0.02


def lazy_names(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """Return a ``__getattr__`` for `package`, given the submodule that is home to each name."""

    def fetch(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        with whole_imports():
            module = importlib.import_module(f"{package}.{homes[name]}")
        value = module if homes[name] == name else getattr(module, name)
        setattr(sys.modules[package], name, value)
        return value

    return fetch


@contextmanager
def whole_imports() -> Iterator[None]:
    """Hold Ctrl-C back while a module is imported: half of a library is broken for good."""
    is_usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not is_usual or threading.current_thread() is not threading.main_thread():
        yield
        return
    outer, waiting = _imports_under_way(sys._getframe()), list[threading.Timer]()

    def interrupt(_: int, frame: FrameType | None) -> None:
        while waiting:
            waiting.pop().cancel()
        if _imports_under_way(frame) <= outer:
            raise KeyboardInterrupt
        waiting.append(threading.Timer(_SECONDS_TO_NEXT_TRY, _thread.interrupt_main))
        waiting[0].start()

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if waiting:
            interrupt(signal.SIGINT, None)


def _imports_under_way(frame: FrameType | None) -> int:
    count = 0
    while frame is not None:
        count += frame.f_code.co_filename == "<frozen importlib._bootstrap>"
        frame = frame.f_back
    return count
