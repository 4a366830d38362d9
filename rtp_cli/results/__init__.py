"""Results, which compute their rows as they are read, and their safe delivery to files."""
