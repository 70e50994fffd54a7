"""The address in `prometheus:URL`."""

from urllib.parse import urlsplit

from caolf.errors import InputError

PROMETHEUS = "prometheus:"
TOKEN_VARIABLE = "CAOLF_PROMETHEUS_TOKEN"


def server_of(source: str) -> str:
    """The URL that /api/v1 is appended to. No error repeats it, as it may hold a password."""
    url = source.removeprefix(PROMETHEUS).strip()
    if any(mark in url for mark in "@?#"):
        raise InputError(
            "counters.source: Prometheus's address may have no user, password or parameters, "
            f"since it is stored with each run; give a token in {TOKEN_VARIABLE}"
        )
    try:
        parts = urlsplit(url)
        is_valid = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid:
        raise InputError(
            f"counters.source: expected Prometheus's address, as in {PROMETHEUS}http://host:9090"
        )
    return url.rstrip("/")
