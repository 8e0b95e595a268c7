"""Write a file whole or not at all."""

import os
import shutil
from pathlib import Path
from uuid import uuid4

from gofreport.runtime.interrupts import deferring

PathLike = str | os.PathLike[str]


def expanded(path: PathLike) -> Path:
    """With `~` as the home folder. `Path.expanduser` would refuse a name such as ~draft.html."""
    return Path(os.path.expanduser(path))


def written(text: str, path: PathLike | None) -> str:
    """`text`, after writing it to `path` if there is one."""
    if path is not None:
        write_text(path, text)
    return text


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8. If anything fails, an earlier file at `path` stays as it was."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"`path` must be a file name or a Path; got {type(path).__name__}.")
    content = text.encode("utf-8", "backslashreplace")
    named = expanded(path)
    if named.is_dir():
        raise IsADirectoryError(f"{named} is a folder. Give the name of a file to write.")
    if named.exists() and not named.is_file():
        named.write_bytes(content)  # a pipe or a device must not be replaced by a file
        return
    target = named.resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {named}: there is no folder {target.parent}.")
    try:
        deferring(lambda: _replace(target, content))
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(named)) from None


def _replace(target: Path, content: bytes) -> None:
    draft = target.with_name(f".gofreport-{uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
