"""The trading game: rounds, players and news, on the venue's own accounts, phases and clock."""
