"""Which node stands for which driver call: one module for each top-level folder.

`parts` holds what several of them share.
"""
