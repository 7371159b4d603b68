"""The files and folders from the command line: mirroring them, caching them, reading them."""
