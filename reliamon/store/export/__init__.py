"""The whole log as a file that is restored exactly, whatever the kind of store."""
