"""Bung's Game Doctor SF3, SF6 and SF7, on a parallel port."""
