"""How an account's session is kept in the journal."""
