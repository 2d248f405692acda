"""Where the harness keeps what must outlive a run: parameter backups and locks."""

from pathlib import Path

import platformdirs


def state_folder(name: str) -> Path:
    folder = platformdirs.user_state_path("fawt-hil") / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder
