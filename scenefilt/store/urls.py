"""Showing URLs without their credentials."""

import re

# A password may hold a slash, as AWS's do. What follows a host's colon is only a port.
_USER = re.compile(r"(?<=://)(?:[^/@\s:]*:(?!\d+/)[^@\s]*|[^/@\s]*)@")
_QUERY = re.compile(r"(?<=://)([^?\s]*)\?\S*")


def redacted(text: str) -> str:
    """Take the password and the query, where tokens go, out of every URL in a text."""
    return _QUERY.sub(r"\1", _USER.sub("", text))
