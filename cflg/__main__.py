"""`python -m cflg` is the `cflg` command."""

from cflg.cli import main

if __name__ == "__main__":
    main(prog_name="cflg")
