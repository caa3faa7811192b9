"""MessageBooks: files of add, modify and delete messages, run through the core."""
