"""Configuration files, written from Python values."""

import json

KEY = "secret"
# For a resolver that must outwait the test. Once it has measured a node, only its retries help.
PATIENT = {"timeout_ms": 60000, "retries": 100, "max_queries": 1000}


def _value(value):
    if isinstance(value, dict):
        return "{ " + config_text(value).replace("\n", " ") + "}"
    if isinstance(value, list):
        brackets = "()" if any(isinstance(item, dict) for item in value) else "[]"
        return f"{brackets[0]} {', '.join(map(_value, value))} {brackets[1]}"
    return json.dumps(value)


def config_text(settings):
    """A line for each setting."""
    return "".join(f"{name} = {_value(value)};\n" for name, value in settings.items())


def to_nodes(prefix, *rlocs):
    return {"prefix": prefix, "nodes": list(rlocs)}


def to_servers(prefix, *rlocs):
    return {"prefix": prefix, "map_servers": list(rlocs)}


def site(*prefixes, name="site", key=KEY, more_specifics=False, **others):
    """With a `key` of None, the others must hold one."""
    return {"name": name, **({"key": key} if key else {}), "prefixes": list(prefixes),
            "more_specifics": more_specifics, **others}
