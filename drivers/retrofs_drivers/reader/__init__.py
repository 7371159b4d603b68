"""Real PS1 memory cards in serial and USB readers.

From the wire upward: a driver moves one frame; `connection` finds the driver again after an
unplugging; `frames` retries, and knows when the card may have been swapped; `plan` puts writes in
a safe order; `changer` carries them out; and `saves` is what callers use.
"""
