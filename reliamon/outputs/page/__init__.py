"""The status page: its static files, which read the documents of `outputs/api` in the browser."""
