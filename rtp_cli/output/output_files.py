"""Output files that appear whole or not at all."""

from __future__ import annotations

import errno
import io
import os
import shutil
import stat
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import BinaryIO, Protocol

from rtp_cli.errors import InputError, RunError
from rtp_cli.signals import uninterrupted

_DESCRIPTORS = {"-": 1, "/dev/stdout": 1, "/dev/fd/1": 1, "/proc/self/fd/1": 1, "/dev/stderr": 2}


def is_stream(path: str) -> bool:
    """Whether `path` is a pipe or a device, which is written through and never replaced."""
    if path in _DESCRIPTORS or path.startswith(("/dev/fd/", "/proc/self/fd/")):
        return True
    if os.path.islink(path) and os.readlink(path) in _DESCRIPTORS:
        return True
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


def same_file(a: str, b: str) -> bool:
    with suppress(OSError):
        return os.path.samefile(a, b)
    return os.path.realpath(a) == os.path.realpath(b)


def refuse_overlaps(outputs: Iterable[str], inputs: Iterable[str]) -> None:
    seen: list[str] = []
    sources = ["/dev/stdin" if path == "-" else path for path in inputs]
    for path in outputs:
        if not is_stream(path) and any(same_file(path, source) for source in sources):
            raise InputError(f"{path} is also an input; choose another output with -o")
        if any(
            same_file(path, other) or _DESCRIPTORS.get(path, 0) == _DESCRIPTORS.get(other)
            for other in seen
        ):
            raise InputError(f"{path} is named as an output twice; give each output its own name")
        seen.append(path)


class Files(Protocol):
    """Somewhere to write. Leaving the `with` block without an error keeps what was written."""

    def __enter__(self) -> object: ...

    def open(self, path: str) -> BinaryIO: ...

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None: ...


class HeldFiles:
    """Files kept in memory, for a worker: if it is killed, it leaves nothing behind."""

    def __init__(self) -> None:
        self.files: dict[str, io.BytesIO] = {}

    def __enter__(self) -> HeldFiles:
        return self

    def open(self, path: str) -> BinaryIO:
        return self.files.setdefault(path, io.BytesIO())

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        pass


class Outputs:
    """Files that are written beside their targets, and renamed together once all are complete."""

    def __init__(self) -> None:
        self.files: list[BinaryIO] = []
        self.staged: list[BinaryIO] = []
        self.renames: dict[str, str] = {}  # each staged file's target
        self.spares: list[str] = []
        self.names: list[str] = []

    def __enter__(self) -> Outputs:
        return self

    def open(self, path: str) -> BinaryIO:
        self.names.append("standard output" if path == "-" else path)
        if _DESCRIPTORS.get(path) == 1:
            if sys.stdout is None:
                raise RunError("standard output is closed; write a file with -o instead")
            if not isinstance(sys.stdout.buffer, io.RawIOBase):
                return sys.stdout.buffer
            # Under PYTHONUNBUFFERED, a write to that stream could stop short without an error.
            self.files.append(open(sys.stdout.fileno(), "wb", closefd=False))  # noqa: SIM115
            return self.files[-1]
        try:
            self.files.append(open(path, "ab") if is_stream(path) else self._stage(path))  # noqa: SIM115
        except OSError as error:
            reason = (
                "a file is in the way" if isinstance(error, FileExistsError) else error.strerror
            )
            raise InputError(f"cannot write {path}: {reason}; choose another path") from None
        return self.files[-1]

    def _stage(self, path: str) -> BinaryIO:
        target = os.path.realpath(path)  # a symbolic link stays, and its target is replaced
        if os.path.isdir(target):
            raise InputError(f"cannot write {path}: it is a folder; name a file")
        os.makedirs(os.path.dirname(target), exist_ok=True)
        mode = None
        with suppress(FileNotFoundError):
            mode = stat.S_IMODE(os.stat(target).st_mode)
            if not os.access(target, os.W_OK):
                raise InputError(f"cannot write {path}: it is read-only; choose another path")
        temporary = _temporary_beside(target)
        with uninterrupted():
            file = open(temporary, "xb")  # noqa: SIM115
            self.staged.append(file)
            self.renames[temporary] = target
        if mode is not None:
            os.chmod(temporary, mode)
        return file

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        try:
            if error is None:
                self._commit()
        except OSError as failure:
            error = failure
        finally:
            self._discard()
        if isinstance(error, OSError) and is_closed_pipe(error):
            raise BrokenPipeError from None
        if isinstance(error, OSError):
            raise RunError(
                f"could not write {', '.join(self.names)}: {error.strerror or error}; "
                "any earlier files are intact"
            ) from None

    def _commit(self) -> None:
        for file in self.files:
            file.close()
        with uninterrupted():
            earlier = {target: self._keep(target) for target in self.renames.values()}
            replaced: list[str] = []
            for temporary, target in self.renames.items():
                try:
                    os.replace(temporary, target)
                except OSError as error:
                    raise RunError(
                        f"could not replace {target}: {error.strerror or error}; close any "
                        f"program that has it open. {self._undo(replaced, earlier)}"
                    ) from None
                replaced.append(target)

    def _keep(self, target: str) -> str | None:
        """A second name for an earlier file, from which it can be put back."""
        if not os.path.exists(target):
            return None
        self.spares.append(spare := _temporary_beside(target))
        try:
            os.link(target, spare)
        except OSError:  # as on a FAT drive
            shutil.copy2(target, spare)
        return spare

    def _undo(self, replaced: list[str], earlier: dict[str, str | None]) -> str:
        changed = []
        for target in replaced:
            try:
                if spare := earlier[target]:
                    os.replace(spare, target)
                else:
                    os.unlink(target)
            except OSError:
                changed.append(target)
        return (
            f"Only these have changed: {', '.join(changed)}" if changed else "No file has changed"
        )

    def _discard(self) -> None:
        with uninterrupted():
            for file in self.staged:  # Windows cannot delete an open file
                with suppress(OSError):
                    file.close()
            for temporary in [*self.renames, *self.spares]:
                with suppress(OSError):
                    os.unlink(temporary)
        for file in self.files:  # closing a pipe may block, so Ctrl-C must get through
            with suppress(OSError):
                file.close()


def _temporary_beside(target: str) -> str:
    return os.path.join(os.path.dirname(target), f".rtp-{os.urandom(6).hex()}.tmp")


def is_closed_pipe(error: OSError) -> bool:
    """Whether the reader has left. Windows reports that as an invalid argument."""
    on_windows = sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename
    return isinstance(error, BrokenPipeError) or on_windows
