"""Pieces of configuration that many tests share."""

KEY = "secret"
# For a resolver that must outwait the test. Once it has measured a node, only its retries help.
PATIENT = {"timeout_ms": 60000, "retries": 100, "max_queries": 1000}


def to_nodes(prefix, *rlocs):
    return {"prefix": prefix, "nodes": list(rlocs)}


def to_servers(prefix, *rlocs):
    return {"prefix": prefix, "map_servers": list(rlocs)}


def site(*prefixes, name="site", key=KEY, more_specifics=False, **others):
    """With a `key` of None, the others must hold one."""
    return {"name": name, **({"key": key} if key else {}), "prefixes": list(prefixes),
            "more_specifics": more_specifics, **others}
