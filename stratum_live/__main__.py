"""`python -m stratum_live` is the same as `stratum-live`."""

import sys

from stratum_live.cli import main

if __name__ == "__main__":
    sys.exit(main())
