"""``python -m scenefilt`` is the command line."""

import sys

from scenefilt.cli import main

if __name__ == "__main__":
    sys.exit(main())
