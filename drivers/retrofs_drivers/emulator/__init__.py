"""What the drivers of all emulators share. `backend.py` says what a new one must offer."""
