"""The filesystem. Its interface is the command line and the mounted tree; it exports nothing."""

__all__: list[str] = []
