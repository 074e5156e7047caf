"""`python -m flowsim`."""

from flowsim.cli.main import main

main(prog_name="flowsim")
