"""PlayStation memory cards, their saves, and the files that both come in."""
