"""Readers and cards as their documents describe them. Nothing here is shared with the drivers."""
