"""SNES ROMs, and the forms that Bung's Game Doctor wants them in."""
