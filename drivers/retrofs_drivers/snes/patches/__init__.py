"""Translations and hacks, as IPS and BPS patches that are applied in memory."""
