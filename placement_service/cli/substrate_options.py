"""The options that say where to place."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from placement_service.cli.options import option_group
from placement_service.cli.remote import Remote
from placement_service.model.errors import InputError

if TYPE_CHECKING:
    from placement_service.model.substrate import Substrate


@dataclass(frozen=True)
class SubstrateOptions:
    """The options that choose a substrate: a file, or one that a server has by name."""

    substrate_file: Annotated[
        str | None,
        typer.Option("--substrate", metavar="FILE", help="Where to place. With --server, replaces its own."),
    ] = None
    substrate_name: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="One of the server's substrates, instead of its default."),
    ] = None

    def resolve(self, remote: Remote, *, reserves: bool) -> tuple[bool, "Substrate | None"]:
        """Return whether to call a server, and the substrate from --substrate if that was given.

        Raises InputError if the options conflict, or name no substrate.
        """
        from placement_service.descriptors.substrates import load_substrate

        file, name = self.substrate_file, self.substrate_name
        # With a substrate of its own, a request leaves this machine only if the command line says so.
        is_remote = (remote.address if file is None else remote.server) is not None
        if reserves and file is not None:
            raise InputError(
                "--reserve works on a server's own substrates, not on --substrate FILE. Give --server, and "
                "see `vnfplace substrate put`."
            )
        if file is not None and name is not None:
            raise InputError("--substrate and --substrate-name both say where to place. Keep one.")
        if not is_remote and (reserves or name is not None):
            raise InputError("only a server has a ledger. Give --server HOST:PORT.")
        if not is_remote and file is None:
            raise InputError("there is nowhere to place. Give --substrate FILE or --server HOST:PORT.")
        return is_remote, None if file is None else load_substrate(file)


chooses_substrate = option_group(SubstrateOptions, "substrate_options")
