"""Builds the pieces of configuration that many tests share."""

KEY = "secret"
# Settings for a resolver that must not give up before the test answers. Once the resolver has
# measured a node it waits less than timeout_ms, so it needs the retries too.
PATIENT = {"timeout_ms": 60000, "retries": 100, "max_queries": 1000}


def to_nodes(prefix: str, *rlocs: str) -> dict[str, object]:
    return {"prefix": prefix, "nodes": list(rlocs)}


def to_servers(prefix: str, *rlocs: str) -> dict[str, object]:
    return {"prefix": prefix, "map_servers": list(rlocs)}


def site(*prefixes: str, name: str = "site", key: str | None = KEY, more_specifics: bool = False,
         **others: object) -> dict[str, object]:
    """Returns an entry for `sites`. If `key` is None, `others` must give the site its secret."""
    return {"name": name, **({"key": key} if key else {}), "prefixes": list(prefixes),
            "more_specifics": more_specifics, **others}
