"""Addresses such as s3://bucket/key, and the paths that stand for them inside caolf.

A location is a local path or an address. Readers and writers only know paths, so an address has
a local copy, such as mirror/s3.caolf-copy/bucket/key in the data folder. That path spells out the
address, and `location_of` turns it back for everything that a user sees or that is stored.
"""

import posixpath
import re
from pathlib import Path, PurePath
from typing import TypeAlias

from caolf.errors import InputError

Location: TypeAlias = Path | str
"""A `Path` for a local file or folder, and a `str` for an address."""

_COPY = ".caolf-copy"
_ADDRESS = re.compile(r"[A-Za-z][\w+.:-]+://")
_COLLAPSED = re.compile(r"([a-z][a-z0-9]+):[/\\](?!/)")
# A secret key may hold a slash, so the part before the @ need not end at the first one.
# Digits and a slash after the colon are a port, except in a bucket's address, which has none.
_IN_A_BUCKET = r"(?<=s3://)|(?<=s3a://)|(?<=gs://)|(?<=gcs://)"
_PASSWORD = re.compile(rf"(?:(?:{_IN_A_BUCKET})[^/\s]*:|(?<=://)[^/\s]*:(?!\d+/))\S*@", re.I)
_USER = re.compile(r"(?<=://)[^/\s]*@")
_QUERY = re.compile(r"(://[^\s?]*)\?\S*")
_WITH_A_USER = ("abfs", "abfss", "az", "sftp", "ssh")
"""In these, a name before an @ is a container or a login. Elsewhere it may be a token."""


def is_address(name: object) -> bool:
    return isinstance(name, str) and _ADDRESS.match(name) is not None


def is_collapsed(name: str | PurePath) -> bool:
    """Whether it was an address until `Path` made one slash of its two."""
    if not (match := _COLLAPSED.match(str(name))):
        return False
    import fsspec

    return match[1] in fsspec.available_protocols()


def resolved(name: str | PurePath, base: Path | None = None) -> Location:
    """An absolute path or a checked address. A relative name starts from the folder `base`."""
    text = str(name)
    if is_collapsed(text):
        scheme = text.partition(":")[0]
        raise InputError(
            f"{scheme}:/…: an address starts with {scheme}://; "
            "in Python, give it as a str, since a Path drops one slash"
        )
    if text.startswith("file:///"):
        return Path(text.removeprefix("file://")).resolve()
    if is_address(text):
        return _checked(text)
    path = Path(text).expanduser()
    if base and (folder := address_of(base)) and not path.is_absolute():
        return _checked(f"{folder}/{path.as_posix()}")
    return location_of(((base or Path.cwd()) / path).resolve())


def refuse_credentials(name: str | PurePath) -> None:
    """Also in an address that `Path` has collapsed. Any other text passes."""
    address = _COLLAPSED.sub(r"\1://", str(name), count=1) if is_collapsed(name) else str(name)
    if not is_address(address):
        return
    scheme, _, rest = address.partition("://")
    scheme = scheme.lower()
    has_a_token = _USER.search(address) and scheme not in _WITH_A_USER
    if has_a_token or "?" in rest or _PASSWORD.search("".join(address.split())):
        raise InputError(
            f"{scheme}://…: an address may hold no credentials and no query, as it is stored with "
            "the run; give credentials in the environment"
        )


def redacted(text: str) -> str:
    """Without the credentials and the query of any address in it."""
    for credentials in (_PASSWORD, _USER):
        text = credentials.sub("…@", text)
    return _QUERY.sub(r"\1?…", text)


def copy_in(root: Path, address: str) -> Path:
    scheme, _, rest = address.partition("://")
    return root / f"{scheme}{_COPY}" / rest


def address_of(path: PurePath) -> str | None:
    """What this is the local copy of, if anything."""
    for at, part in enumerate(path.parts):
        if part.endswith(_COPY):
            return f"{part.removesuffix(_COPY)}://{'/'.join(path.parts[at + 1 :])}"
    return None


def location_of(path: Path) -> Location:
    return address_of(path) or path


def _checked(address: str) -> str:
    scheme, _, rest = address.partition("://")
    scheme = scheme.lower()
    refuse_credentials(address)
    if "::" in address:
        raise InputError(f"{redacted(address)}: chained addresses are not supported")
    _check_scheme(scheme, address)
    # This way a name cannot lead out of its bucket, nor its copy out of the mirror.
    bucket, _, key = rest.lstrip("/").partition("/")
    key = posixpath.normpath(key.lstrip("/"))
    if bucket in ("", ".", "..") or key.partition("/")[0] == "..":
        raise InputError(f"{address}: expected a place in a bucket, as in {scheme}://bucket/name")
    return f"{scheme}://{bucket}" if key == "." else f"{scheme}://{bucket}/{key}"


def _check_scheme(scheme: str, address: str) -> None:
    import fsspec

    if scheme in ("file", "local"):
        raise InputError(f"{address}: give a local file by its path")
    if scheme == "memory":
        raise InputError(f"{address}: fsspec's memory ends with the process; name a lasting store")
    try:
        fsspec.get_filesystem_class(scheme)
    except ValueError:
        raise InputError(
            f"{address}: unknown scheme {scheme!r}; expected a path, or an address of fsspec "
            "such as s3://bucket/name"
        ) from None
    except ImportError as error:
        advice = "install caolf's extra s3" if scheme in ("s3", "s3a") else str(error)
        raise InputError(f"{address}: {scheme}:// is not installed; {advice}") from None
