"""What a program and the library must agree on, since no call can tell them."""

from dataclasses import dataclass

WIDTHS = (32, 64)
OK, ERROR_INPUT, ERROR_MEMORY, ERROR = 1, -2, -3, -4

# The places in METIS's array of options, which 5.2 has shifted.
OPTION_NAMES = {
    "5.1.0": """PTYPE OBJTYPE CTYPE IPTYPE RTYPE DBGLVL NITER NCUTS SEED NO2HOP MINCONN CONTIG
        COMPRESS CCORDER PFACTOR NSEPS UFACTOR NUMBERING""",
    "5.2.1": """PTYPE OBJTYPE CTYPE IPTYPE RTYPE DBGLVL NIPARTS NITER NCUTS SEED ONDISK MINCONN
        CONTIG COMPRESS CCORDER PFACTOR NSEPS UFACTOR NUMBERING DROPEDGES NO2HOP TWOHOP FAST""",
}
# The places that follow are for METIS's own programs.
_PROGRAM_OPTIONS = "HELP TPWGTS NCOMMON NOOUTPUT BALANCE GTYPE UBVEC"


@dataclass(frozen=True)
class Interface:
    index_width: int = 32
    real_width: int = 32
    metis: str = "5.1.0"

    def options(self) -> list[str]:
        return f"{OPTION_NAMES[self.metis]} {_PROGRAM_OPTIONS}".split()
