"""A memory card as a folder, wherever the card lives: in a file, a console or a reader."""
