"""`python -m dmgp` is the `dmgp` command."""

from dmgp.cli.main import main

main()
