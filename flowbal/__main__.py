"""`python -m flowbal` runs the command."""

from flowbal.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
