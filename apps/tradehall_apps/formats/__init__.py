"""Files as people save them: the one reader of tables, and the writers."""
