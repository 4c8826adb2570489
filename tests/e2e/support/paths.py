"""Where the tests find the source and the programs."""

import os
from pathlib import Path

CHECKOUT = Path(__file__).parents[3]
BUILD = Path(os.environ.get("DDTD_BUILD", CHECKOUT / "build"))
