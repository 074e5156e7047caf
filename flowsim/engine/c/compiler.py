"""The system's C compiler, and the cache of what it has built."""

from __future__ import annotations

import ctypes
import functools
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from flowsim.errors import FlowsimError

FAST = ("-O3", "-ffp-contract=fast", "-fno-math-errno", "-fno-tree-slp-vectorize", "-march=native")
PLAIN = ("-O1", "-ffp-contract=off")
_SEAL_BYTES = hashlib.sha256().digest_size


def find_compiler() -> list[str] | None:
    """The command in $CC, or else the first of cc, gcc and clang."""
    try:
        chosen = shlex.split(os.environ.get("CC", ""))
    except ValueError as error:
        raise FlowsimError(f"CC is not a command: {error}.") from None
    for program, *options in [chosen] if chosen else [["cc"], ["gcc"], ["clang"]]:
        if path := shutil.which(program):
            return [path, *options]
    return None


def loaded(source: str, flags: Sequence[str]) -> ctypes.CDLL:
    """The library that `source` compiles to."""
    if (compiler := find_compiler()) is None:
        chosen = os.environ.get("CC", "").strip()
        missing = f"`{chosen}`, which CC names," if chosen else "cc, gcc or clang"
        raise FlowsimError(
            f"the native engine needs a C compiler, and {missing} was not found.",
            "Install one and set CC to it, or use the engine `auto`, which needs none.",
        )
    program = os.stat(compiler[0])
    key = repr((source, compiler, program.st_size, program.st_mtime_ns, flags, _processor()))
    name = f"{hashlib.sha256(key.encode()).hexdigest()[:40]}.so"
    try:
        cache = _cache_folder()
        if cache and _is_whole(cache / name):
            return ctypes.CDLL(str(cache / name))
        with tempfile.TemporaryDirectory(dir=cache, ignore_cleanup_errors=True) as scratch:
            built = _build(source, compiler, flags, Path(scratch) / name)
            # The rename is atomic, so of two processes that race, each loads a whole library.
            return ctypes.CDLL(str(built.replace(cache / name) if cache else built))
    except OSError as error:
        raise FlowsimError(f"the model could not be compiled and loaded: {error}.") from None


def _build(source: str, compiler: Sequence[str], flags: Sequence[str], target: Path) -> Path:
    text = target.with_name("model.c")
    text.write_text(source, encoding="utf-8")
    # Not every compiler knows every flag: -march=native is missing on some processors.
    for tried in (flags, ["-O2"]):
        command = [*compiler, "-std=c99", *tried, "-fPIC", "-shared", text, "-o", target, "-lm"]
        done = subprocess.run(
            list(map(str, command)),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            check=False,
        )
        if done.returncode == 0 and target.is_file():
            content = target.read_bytes()
            target.write_bytes(content + hashlib.sha256(content).digest())
            return target
    said = done.stderr.strip()[:500] or f"exit status {done.returncode}, and no library"
    raise FlowsimError(f"the C compiler {compiler[0]} failed: {said}.", "Set CC to another.")


def _is_whole(path: Path) -> bool:
    """Loading a truncated library kills the process, so each ends with the hash of the rest."""
    try:
        content = path.read_bytes()
    except OSError:
        return False
    return hashlib.sha256(content[:-_SEAL_BYTES]).digest() == content[-_SEAL_BYTES:]


def _cache_folder() -> Path | None:
    """None if there is no folder that this user alone can write to."""
    given = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or ""
    usual = "Library/Caches" if sys.platform == "darwin" else ".cache"
    try:
        folder = (Path(given) if os.path.isabs(given) else Path.home() / usual) / "flowsim"
        folder.mkdir(0o700, parents=True, exist_ok=True)
        found = folder.stat()
    except (OSError, RuntimeError):
        return None
    if sys.platform != "win32" and (found.st_uid != os.getuid() or found.st_mode & 0o022):
        return None
    return folder if os.access(folder, os.W_OK) else None


@functools.cache
def _processor() -> str:
    """A home folder may be shared by machines whose instructions differ."""
    try:
        with open("/proc/cpuinfo", encoding="utf-8", errors="replace") as lines:
            first = lines.read(8192).partition("\n\n")[0].splitlines()
    except OSError:
        first = []
    features = [line for line in first if line.startswith(("model", "flags", "Features", "CPU"))]
    return repr((sys.platform, platform.machine(), features or platform.node()))
