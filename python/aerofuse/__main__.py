"""The `aerofuse` command."""

import os
import signal
import sys

from . import _core


def main() -> int:
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    return _core.program([b"aerofuse", *map(os.fsencode, sys.argv[1:])])


if __name__ == "__main__":
    sys.exit(main())
