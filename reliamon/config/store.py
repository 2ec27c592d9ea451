"""The key `store`: a file, or a PostgreSQL URL."""

import re
from pathlib import Path
from typing import Annotated

from pydantic import PlainValidator, TypeAdapter, ValidationInfo

from reliamon.config.fields import File
from reliamon.core.errors import InputError
from reliamon.store.location import SCHEMES, Location

_FILE: TypeAdapter[Path] = TypeAdapter(File)


def _location(value: object, info: ValidationInfo) -> Location:
    if not (isinstance(value, str) and re.match(r"[\w+.-]+://", value)):
        return Location(_FILE.validate_python(value, context=info.context))
    if not value.startswith(SCHEMES):
        raise InputError("a store is a file, such as reliamon.db, or postgresql://USER@HOST/DATABASE")
    # libpq would take the rest of such a password for the host, and quote it in its errors.
    if not re.fullmatch(r"([^@/?]*@)?[^@]*", value.partition("://")[2]):
        raise InputError("in the URL's user name and password, write @ as %40, / as %2F and ? as %3F")
    return Location(url=value)


StoreLocation = Annotated[Location, PlainValidator(_location, json_schema_input_type=str)]
