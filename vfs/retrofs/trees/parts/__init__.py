"""What several top-level folders are built from."""
