"""Messages to people, by mail, chat or webhook.

`wording` turns a bulletin or a report into a `Letter` of plain text. `markup` writes a letter in the format
that a service takes, so that names and reasons stay text. `delivery` hands it to Apprise.
"""
