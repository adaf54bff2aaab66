"""Readers and writers of files, by family. `reading` is the door to all of them."""
