"""What a mount remembers: the log in memory, and the trash on disk."""
