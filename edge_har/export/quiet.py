"""Keeps the converters' progress bars, logs and warnings off the terminal."""

import io
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path

VERBOSE = "EDGE_HAR_VERBOSE"  # set it to see what the converters print


@contextmanager
def quiet() -> Iterator[None]:
    """Discard whatever Python or native code prints or logs."""
    if os.environ.get(VERBOSE):
        yield
        return
    root = logging.getLogger()
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        stack.callback(logging.disable, logging.root.manager.disable)
        stack.callback(setattr, root, "handlers", root.handlers[:])  # the converters install their own
        logging.disable(logging.CRITICAL)
        sink = stack.enter_context(Path(os.devnull).open("wb"))
        for descriptor, stream in ((1, sys.stdout), (2, sys.stderr)):
            try:
                stream.flush()
                saved = os.dup(descriptor)
            except (AttributeError, OSError, ValueError):  # that stream is closed
                continue
            stack.callback(os.close, saved)
            stack.callback(os.dup2, saved, descriptor)
            stack.callback(stream.flush)
            os.dup2(sink.fileno(), descriptor)
        stack.enter_context(redirect_stdout(io.StringIO()))
        stack.enter_context(redirect_stderr(io.StringIO()))
        yield
