"""`reliamon schema`"""

from reliamon.cli import options


def schema() -> None:
    """Print the configuration's JSON Schema, for editors.

    \b
    reliamon schema > reliamon.schema.json

    Then begin the configuration with this line:

    \b
    # yaml-language-server: $schema=reliamon.schema.json
    """
    from reliamon.config.schema import json_schema

    options.print_json(json_schema())
