"""A public page, as HTML that needs no other file and no script, and as JSON.

Both are written from a `PublicStatus`, by naming each field that may be shown.
"""
