"""What the trees' self-tests are built from. Their output is all that a bug report needs."""
