"""The entry point of `python3 scripts/demo`."""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path[0] = str(Path(__file__).resolve().parents[1])
    from demo.main import main

    sys.exit(main())
