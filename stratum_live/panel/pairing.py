"""The secret that phones hold. It lasts from run to run, until phones are locked out."""

import re
import secrets

from stratum_live.errors import OutputError
from stratum_live.io.user_folders import state_folder
from stratum_live.panel.state_file import read_state, write_state

_VERSION = 1
_SECRET_BYTES = 16


class Pairing:
    """Each port has its own, because a phone's address for the panel includes the port."""

    def __init__(self, port: int) -> None:
        self._path = state_folder() / f"phones-{port}.json"
        stored = read_state(self._path, _VERSION)
        secret = stored.get("secret")
        is_valid = isinstance(secret, str) and re.fullmatch(r"[\w-]{22,}", secret, re.ASCII)
        self._secret = secret if is_valid else None
        # Whether "Let phones in" was pressed. Access given by `--panel HOST` lasts for one run.
        self.is_let_in = bool(is_valid) and stored.get("is_let_in") is True

    def secret(self, *, is_let_in: bool = False) -> str:
        """The stored secret, or else a new one, which is stored."""
        if self._secret is None or (is_let_in and not self.is_let_in):
            self._secret = self._secret or secrets.token_urlsafe(_SECRET_BYTES)
            self.is_let_in = is_let_in
            values = {"secret": self._secret, "is_let_in": is_let_in}
            write_state(self._path, _VERSION, values, "the phones' code")
        return self._secret

    def forget(self) -> None:
        self._secret, self.is_let_in = None, False
        try:
            self._path.unlink(missing_ok=True)
        except NotADirectoryError:
            pass
        except OSError as error:
            raise OutputError(
                f"phones are locked out only until the next start: delete {self._path}"
            ) from error
