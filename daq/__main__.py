"""`python -m daq` is the `wattrig` command."""

import sys

from daq.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
