"""`dmgp c-library`."""

from pathlib import Path

import click

from dmgp.c_library.interface import OPTION_NAMES, WIDTHS, Interface
from dmgp.cli.display import display_for, printable
from dmgp.cli.doctor import UNSTORED
from dmgp.cli.session import FAILURE, complain

_width = click.Choice([str(width) for width in WIDTHS])


@click.command("c-library")
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option(
    "--index-width",
    type=_width,
    default="32",
    show_default=True,
    help="The bits of idx_t and SCOTCH_Num.",
)
@click.option(
    "--real-width", type=_width, default="32", show_default=True, help="The bits of real_t."
)
@click.option(
    "--metis",
    type=click.Choice(list(OPTION_NAMES)),
    default=Interface.metis,
    show_default=True,
    help="The version whose numbering of options the program uses.",
)
@click.option(
    "--mpicc",
    metavar="COMMAND",
    help="The program's MPI compiler, if its MPI is no relative of MPICH or Open MPI, "
    "or if it calls PT-Scotch without linking it.",
)
def c_library(
    folder: Path, index_width: str, real_width: str, metis: str, mpicc: str | None
) -> int:
    """Build a library that answers a C or Fortran program's METIS, ParMETIS and Scotch calls.

    Link the program against FOLDER/lib/libdmgp.so, or start it unchanged with that in LD_PRELOAD.
    Scotch's calls are in libdmgp-scotch.so beside it. Both use this installation of dmgp, which
    must stay where it is. A program that loads a METIS of its own is read with the widths and
    options of that one, whatever the flags say.
    """
    from dmgp.c_library.installing import LIBRARY, install
    from dmgp.comm.alone import Alone
    from dmgp.comm.communicator import Communicator
    from dmgp.jit.kernels import kernels_in
    from dmgp.runtime.startup import import_all_kernels, load_kernels

    install(folder, Interface(int(index_width), int(real_width), metis), mpicc)
    # Otherwise the program's first call would stall for a minute.
    import_all_kernels()
    with display_for(1) as progress:
        load_kernels(Communicator(Alone()), progress, "dmgp")
    print(printable(str(folder.resolve() / LIBRARY)))
    if any(kernel.file().read() is None for kernel in kernels_in(["dmgp"])):
        complain(UNSTORED)
        return FAILURE
    return 0
