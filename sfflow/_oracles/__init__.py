"""Exchange-capacity oracles. They take plain integer arrays and know nothing of user input."""
