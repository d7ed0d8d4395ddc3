"""Where the show's logs, and what it remembers between runs, are kept for this user."""

import os
from pathlib import Path

import platformdirs

# Names one folder to use in place of the system's usual ones.
FOLDER_VARIABLE = "STRATUM_STATE_DIR"


def state_folder() -> Path:
    return Path(os.environ.get(FOLDER_VARIABLE) or platformdirs.user_state_dir("stratum-live"))


def log_folder() -> Path:
    if os.environ.get(FOLDER_VARIABLE):
        return state_folder() / "log"
    return platformdirs.user_log_path("stratum-live")
