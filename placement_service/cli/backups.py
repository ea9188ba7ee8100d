"""`vnfplace backup` and `restore`"""

import os
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import NamedTemporaryFile, gettempdir
from typing import TYPE_CHECKING, Annotated, BinaryIO, cast

import typer

from placement_service.cli import terminal
from placement_service.model.errors import InputError
from placement_service.report.formatting import counted

if TYPE_CHECKING:
    from placement_service.ledger.backups import Contents
    from placement_service.ledger.database import Database

_Db = Annotated[
    str | None,
    typer.Option(
        metavar="PATH_OR_URL", help="The ledger, as for `serve`. Also VNFPLACE_DB.", show_default=False
    ),
]
_Config = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="The server's settings, for their `db`.", show_default=False),
]


def backup(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A new file, or - for standard output.")],
    db: _Db = None,
    config: _Config = None,
) -> None:
    """Save the ledger to one file. Servers may keep running."""
    from placement_service.ledger.backups import back_up

    with _database(db, config) as database, _output(file) as output:
        contents = back_up(database, output)
    terminal.note(f"Saved {_described(contents)} from {database.name}.")


def restore(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A backup, or - for standard input.")],
    db: _Db = None,
    config: _Config = None,
    replace: Annotated[bool, typer.Option("--replace", help="Drop what the ledger holds now.")] = False,
) -> None:
    """Make the ledger hold what a backup holds."""
    from placement_service.ledger import backups

    with _database(db, config) as database, _input(file) as content:
        contents = backups.restore(content, file, database, replace=replace)
    terminal.note(f"Restored {_described(contents)} to {database.name}.")


@contextmanager
def _database(db: str | None, config: str | None) -> Iterator["Database"]:
    from placement_service.ledger.database import Database
    from placement_service.ledger.errors import NotWritable, Unavailable
    from placement_service.server.settings import load_settings
    from placement_service.server.storage import DEFAULT_FILE

    with closing(Database(load_settings({"db": db}, os.environ, config).db or DEFAULT_FILE)) as database:
        try:
            yield database
        except NotWritable as error:
            places = f"{database.name} and the temporary folder {gettempdir()} (set by TMPDIR)"
            raise OSError(
                f"a write failed ({error}). Check that {places} are writable and have room."
            ) from None
        except Unavailable as error:
            raise OSError(f"{database.name} cannot be used ({error}). Cure that, and try again.") from None


@contextmanager
def _output(file: str) -> Iterator[BinaryIO]:
    """A file gets its name only once it is whole and on the disk."""
    if file == "-":
        if sys.stdout.isatty():
            raise InputError("a backup is not text. Redirect it to a file, and run without a terminal.")
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    if (path := Path(file)).exists():
        raise InputError("exists already. Give a new name, so that no backup is lost.", source=file)
    try:
        with NamedTemporaryFile(dir=path.parent, prefix=".vnfplace-", delete=False) as partial:
            try:
                yield cast(BinaryIO, partial)
                partial.flush()
                os.fsync(partial.fileno())
                Path(partial.name).rename(path)
            finally:
                Path(partial.name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot be written ({error.strerror}). Choose another place.", source=file
        ) from None


@contextmanager
def _input(file: str) -> Iterator[BinaryIO]:
    if file == "-":
        yield sys.stdin.buffer
        return
    if (log := Path(f"{file}-wal")).is_file() and log.stat().st_size:
        problem = f"is a ledger with part of its content in {log}. Save it with `vnfplace backup --db` first."
        raise InputError(problem, source=file)
    try:
        opened = Path(file).open("rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.", source=file) from None
    with opened:
        yield opened


def _described(contents: "Contents") -> str:
    return (
        f"{counted(contents.num_substrates, 'substrate')} and {counted(contents.num_placements, 'placement')}"
    )
