"""The methods for labels. Each offers labellings and certificates to one `Search`."""
