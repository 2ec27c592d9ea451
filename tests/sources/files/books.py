"""Writes the same rows as xlsx, xls and ods, each with a library other than the one that reads them."""

import zipfile
from datetime import date, datetime, time, timedelta
from io import BytesIO

import openpyxl
import xlwt
from odf import opendocument, table, text

FAILED = "#N/A"


def xlsx(rows, merged=None):
    """`merged` is the first row, the last row and the column of a merged cell, counted from 0."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if merged:
        top, bottom, column = (each + 1 for each in merged)
        book.active.merge_cells(start_row=top, end_row=bottom, start_column=column, end_column=column)
    return _saved(book)


def xls(rows, merged=None):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet")
    formats = {datetime: "dd/mm/yyyy hh:mm", date: "dd/mm/yyyy", time: "hh:mm", timedelta: "[h]:mm"}
    for line, row in enumerate(rows):
        for column, value in enumerate(row):
            if value == FAILED:
                sheet.row(line).set_cell_error(column, 0x2A)
            elif value is not None:
                style = xlwt.easyxf(num_format_str=formats.get(type(value), "General"))
                sheet.write(
                    line, column, value / timedelta(days=1) if type(value) is timedelta else value, style
                )
    if merged:
        sheet.merged_ranges.append((*merged, merged[2]))
    return _saved(book)


def ods(rows, merged=None):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Sheet")
    for line, row in enumerate(rows):
        sheet.addElement(cells := table.TableRow())
        for column, value in enumerate(row):
            cells.addElement(cell := table.TableCell(**_ods_value(value)))
            if isinstance(value, str):
                cell.addElement(text.P(text=value))
            if merged and (line, column) == (merged[0], merged[2]):
                cell.setAttribute("numberrowsspanned", merged[1] - merged[0] + 1)
        cells.addElement(table.TableCell(numbercolumnsrepeated=1000))  # LibreOffice fills the sheet up
    sheet.addElement(rest := table.TableRow(numberrowsrepeated=1_000_000))
    rest.addElement(table.TableCell(numbercolumnsrepeated=1024))
    book.spreadsheet.addElement(sheet)
    marked = b'xmlns:calcext="urn:calcext" calcext:value-type="error" office:string-value=""'
    return edited(_saved(book), "content.xml", lambda xml: xml.replace(b'office:string-value="#N/A"', marked))


def _ods_value(value):
    match value:
        case None:
            return {}
        case bool():
            return {"valuetype": "boolean", "booleanvalue": str(value).lower()}
        case date():
            return {"valuetype": "date", "datevalue": value.isoformat()}
        case time():
            return {"valuetype": "time", "timevalue": f"PT{value:%HH%MM%S}S"}
        case timedelta():
            hours, minutes = divmod(value // timedelta(minutes=1), 60)
            return {"valuetype": "time", "timevalue": f"PT{hours:02}H{minutes:02}M00S"}
        case str():
            return {"valuetype": "string"} | ({"stringvalue": value} if value == FAILED else {})
    return {"valuetype": "float", "value": value}


def _saved(book):
    book.save(file := BytesIO())
    return file.getvalue()


def part(content, name):
    return zipfile.ZipFile(BytesIO(content)).read(name)


def edited(content, name, edit):
    """A zip archive with one part changed."""
    with zipfile.ZipFile(file := BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for each in zipfile.ZipFile(BytesIO(content)).namelist():
            archive.writestr(each, edit(part(content, each)) if each == name else part(content, each))
    return file.getvalue()
