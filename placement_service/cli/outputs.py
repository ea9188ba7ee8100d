"""Checks on the files that a command will write. A long command makes them before it starts."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

from placement_service.model.errors import InputError
from placement_service.model.extras import install_command

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def check_suffix(output: str, suffixes: tuple[str, ...], option: str) -> None:
    """Raise InputError, naming `option`, unless the file's name ends in one of the suffixes."""
    if Path(output).suffix.lower() not in suffixes:
        choice = f"one of {', '.join(suffixes)}" if len(suffixes) > 1 else suffixes[0]
        raise InputError(f"must end in {choice}.", source=output, field=option)


def check_plot(output: str) -> None:
    """Raise InputError unless the file's suffix is that of a plot and matplotlib is installed."""
    check_suffix(output, _PLOT_SUFFIXES, "--plot")
    if find_spec("matplotlib") is None:
        raise InputError(f"plots need the matplotlib package. Run: {install_command('matplotlib')}")


def check_outputs(outputs: Iterable[str | Path], inputs: Iterable[str | Path] = ()) -> None:
    """Raise InputError if an output cannot be written, or is an input or another output. No file changes."""
    taken = dict.fromkeys(map(_identity, inputs), "is an input, and would be lost")
    for output in outputs:
        if not os.fspath(output):
            raise InputError("an output's path is empty. Name a file.")
        if (identity := _identity(output)) in taken:
            raise InputError(f"{taken[identity]}. Choose another file.", source=str(output))
        taken[identity] = "is given for two outputs"
        with writing(output) as path:
            if not path.exists():
                target = Path(os.path.realpath(path))  # a link may point to a file that is yet to be made
                target.touch(exist_ok=False)
                target.unlink()
            elif not path.is_fifo():  # closing a pipe would send its reader away
                path.open("a").close()


@contextmanager
def writing(output: str | Path) -> Iterator[Path]:
    """Yield the path to write to, and turn an OSError in the block into an InputError."""
    try:
        yield Path(output)
    except OSError as error:
        problem = f"cannot be written ({error.strerror}). Check the path."
        raise InputError(problem, source=str(output)) from None


def _identity(path: str | Path) -> object:
    """Return a key that is equal for all the names of one file."""
    with suppress(OSError):
        about = Path(path).stat()
        return about.st_dev, about.st_ino
    return os.path.realpath(path)
