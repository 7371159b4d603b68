"""Devices and file formats of the PlayStation and the SNES, with no filesystem attached."""
