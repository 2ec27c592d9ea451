"""`reliamon import`. `command` reads the flags, and hands the work to `adding`, `restoring` or `undoing`."""
