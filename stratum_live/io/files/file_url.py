"""The `file:` URLs in which playlists and collections name their tracks."""

import re
from urllib.parse import unquote


def is_file_url(text: str) -> bool:
    return text.lower().startswith("file:")


def path_of_url(url: str) -> str:
    """With forward slashes, and no slash before a Windows drive."""
    path = re.sub("(?i)^file:(//(localhost)?(?=/))?", "", url)
    return re.sub("^/(?=[A-Za-z]:)", "", unquote(path, errors="surrogateescape"))
