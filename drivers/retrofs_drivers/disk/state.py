"""Where state is kept."""

from pathlib import Path


def state_folder(*below: str, create: bool = False) -> Path:
    """A folder under `$XDG_STATE_HOME/retrofs`. Those that we make are private."""
    import platformdirs

    folder = platformdirs.user_state_path()
    for name in ("retrofs", *below):
        folder /= name
        if create:
            folder.mkdir(0o700, parents=True, exist_ok=True)
    return folder
