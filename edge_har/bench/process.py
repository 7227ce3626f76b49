"""The harness's handle on a worker process, whose crash or hang is an ordinary error."""

import contextlib
import json
import os
import queue
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Mapping, Sequence
from typing import Any

WORKER = ("-P", "-m", "edge_har.bench.worker")
# Only the runtime under test may start threads, and no process may differ from the last by its hash seed.
ENVIRONMENT = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONHASHSEED": "0", "ORT_DISABLE_TELEMETRY": "1"}


class ModelFailed(Exception):
    """The message is the `error` of the model's row."""


class Worker:
    def __init__(self, command: Sequence[str], environment: Mapping[str, str], *, folder: str | None = None) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            command, env=environment, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self._log
        )
        self._replies: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=self._read, daemon=True).start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def ask(self, action: str, limit_s: float, **arguments: object) -> Any:
        """Call one method of the worker's Session, and wait at most `limit_s` for its answer."""
        request = json.dumps({"action": action, "limit_s": limit_s, "arguments": arguments})
        with contextlib.suppress(OSError):  # the missing reply says why
            if self._process.stdin:
                self._process.stdin.write(request.encode() + b"\n")
                self._process.stdin.flush()
        try:
            line = self._replies.get(timeout=limit_s)
        except queue.Empty:
            self.close()
            raise ModelFailed(f"hung: no answer in {limit_s:.0f} s. If it is only slow, raise --timeout.") from None
        if not line.endswith(b"\n"):
            raise ModelFailed(self._cause_of_death())
        reply = json.loads(line)
        if "error" in reply:
            raise ModelFailed(reply["error"])
        return reply["value"]

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        with contextlib.suppress(OSError):
            if self._process.stdin:
                self._process.stdin.close()
        self._log.close()

    def _read(self) -> None:
        if self._process.stdout:
            with self._process.stdout as replies:
                for line in replies:
                    self._replies.put(line)
        self._replies.put(b"")

    def _cause_of_death(self) -> str:
        code = self._process.wait()
        if code < 0:
            name = signal.Signals(-code).name if -code in set(signal.Signals) else f"signal {-code}"
            return f"crashed with {name}" + (", perhaps for lack of memory." if name == "SIGKILL" else ".")
        self._log.seek(0)
        last = self._log.read().decode(errors="replace").strip().rpartition("\n")[2][:300]
        return f"crashed with exit code {code}" + (f": {last}" if last else ".")


def start_worker() -> Worker:
    """A fresh process of this Python, which finds its modules where this one does."""
    search = os.pathsep.join(entry or os.curdir for entry in sys.path)
    return Worker([sys.executable, *WORKER], {**os.environ, **ENVIRONMENT, "PYTHONPATH": search})
