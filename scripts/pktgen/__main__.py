"""The entry point of `python3 scripts/pktgen`."""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path[0] = str(Path(__file__).resolve().parents[1])
    from pktgen.main import main

    sys.exit(main())
