"""`python -m wilks` is the command `wilks`."""

import sys

from wilks._cli import main

if __name__ == "__main__":
    sys.exit(main())
