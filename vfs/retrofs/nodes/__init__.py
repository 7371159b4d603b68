"""The few kinds of file, and the path-level filesystem over them. No FUSE, and no devices."""
