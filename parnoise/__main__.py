"""Run the command as ``python -m parnoise``."""

import sys

from parnoise.cli import main

if __name__ == "__main__":
    sys.exit(main())
