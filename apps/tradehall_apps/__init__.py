"""What runs on top of a venue: the command line, the file jobs, the game, bots and load."""
