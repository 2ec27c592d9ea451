"""Turns an answer into the bytes of a file, for the commands, the API and mail alike."""

import json
from enum import StrEnum
from typing import TYPE_CHECKING

from reliamon.core.errors import InputError

if TYPE_CHECKING:
    from reliamon.core.question import Report, StopList


class ReportFormat(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"
    HTML = "html"
    XLSX = "xlsx"


ENDINGS = {form: ".txt" if form is ReportFormat.TABLE else f".{form}" for form in ReportFormat}
MEDIA_TYPES = {
    ReportFormat.TABLE: "text/plain",
    ReportFormat.JSON: "application/json",
    ReportFormat.CSV: "text/csv",
    ReportFormat.HTML: "text/html",
    ReportFormat.XLSX: "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_BY_ENDING = {ending: form for form, ending in ENDINGS.items()} | {".htm": ReportFormat.HTML}


def format_by_ending(ending: str) -> ReportFormat:
    """The format of a file whose name ends so. An ending that promises nothing else gets tables."""
    if ending.lower() in (".pdf", ".xls", ".xlsm", ".ods", ".docx"):
        raise InputError(f"cannot write a {ending} file; end its name in .html, .xlsx, .csv, .json or .txt")
    return _BY_ENDING.get(ending.lower(), ReportFormat.TABLE)


def render(
    answer: "Report | StopList", form: ReportFormat, *, everything: bool = False, bold: bool = False
) -> bytes:
    """Text is in UTF-8. `everything` lists all rows in the formats for people, which otherwise cut lists.

    `bold` keeps the escapes with which a terminal shows the tables' headers.
    """
    from reliamon.outputs import terminal
    from reliamon.outputs.documents import finite
    from reliamon.outputs.report import as_json, sheet, tables

    match form:
        case ReportFormat.XLSX:
            from reliamon.outputs.report.workbook import as_workbook

            return as_workbook(answer)
        case ReportFormat.HTML:
            from reliamon.outputs.report.page import as_html

            text = as_html(answer, everything=everything) + "\n"
        case ReportFormat.JSON:
            text = json.dumps(finite(as_json(answer)), indent=2) + "\n"
        case ReportFormat.CSV:
            text = sheet.as_csv(answer)
        case ReportFormat.TABLE:
            text = tables.as_tables(answer, everything=everything) + "\n"
            text = text if bold else terminal.plain(text)
    return text.encode()
