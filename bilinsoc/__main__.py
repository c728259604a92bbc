"""`python -m bilinsoc`."""

import sys

from bilinsoc.front.cli import main

sys.exit(main())
