"""What a mount remembers: the log in memory, and the trash and latches on disk."""
