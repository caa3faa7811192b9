"""A venue's configuration, and the file that it comes from."""
