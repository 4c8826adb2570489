"""Writes Python values as a configuration file in libconfig's syntax."""

from __future__ import annotations

import json
from collections.abc import Mapping


def _value_text(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + config_text(value).replace("\n", " ") + "}"
    if isinstance(value, list):
        # An array holds only scalars, so groups go in a list.
        brackets = "()" if any(isinstance(item, Mapping) for item in value) else "[]"
        return f"{brackets[0]} {', '.join(map(_value_text, value))} {brackets[1]}"
    return json.dumps(value)


def config_text(settings: Mapping[str, object]) -> str:
    """Returns the text of a file, with one line for each top-level setting."""
    return "".join(f"{name} = {_value_text(value)};\n" for name, value in settings.items())
