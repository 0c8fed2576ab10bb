"""``python -m robustmcp``."""

import sys

from robustmcp.cli import main

if __name__ == "__main__":
    sys.exit(main())
