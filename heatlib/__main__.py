"""``python -m heatlib`` is the ``heatlib`` command."""

from heatlib.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
