"""Volumes in and out. Each format has a file, with `read` and `write` as in `files.Format`."""
