"""The `flowsim` command, and `python -m flowsim`."""

import gc

from flowsim.cli.main import main


def run() -> None:
    # Searching the imported modules for garbage, now and at exit, is a tenth of a short command.
    gc.freeze()
    main(prog_name="flowsim")


if __name__ == "__main__":
    run()
