"""Imports a million rows with the real command, beside bare csv and sqlite3 on the same rows.

With `--against`, the peer is a checkout of another release, and a file over either limit fails the run.

The rows are about 1,000 components, and a row of an outage list makes two events. Start-up is included.
"""

import argparse
import csv
import json
import os
import random
import sqlite3
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

COMPONENTS = 1000
CASES = ["events.csv", "outages.csv", "events.jsonl", "events.xlsx", "outages.xlsx", "tickets.csv"]
MAX_RATIO, MAX_MEGABYTES = 1.2, 500
HEADERS = {"events": ("time", "component", "state"), "outages": ("component", "start", "end")}
HEADERS["tickets"] = (*HEADERS["outages"], "minutes", "status", "cause", "shift", "ticket")
EXCEL_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
Row = tuple[str | datetime, ...]


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float
    out: str


def rows(kind: str, count: int) -> Iterator[Row]:
    """No two rows have the same time, and no two outages of a component touch."""
    chance, moment = random.Random(1), datetime(2020, 1, 1, tzinfo=UTC)
    for number in range(count):
        moment += timedelta(seconds=chance.randint(30, 200))
        name = f"machine-{number % COMPONENTS}"
        if kind == "events":
            yield moment, name, "down" if number // COMPONENTS % 2 else "up"
        else:
            length = timedelta(seconds=chance.randint(60, 7200))
            outage: Row = (name, moment, moment + length)
            if kind == "tickets":  # columns that a reading is tested against
                minutes = f"{length / timedelta(minutes=1):.1f}"
                outage += (minutes, "closed", f"cause {number % 17}", "ABC"[moment.hour // 8], f"T{number}")
            yield outage


def write(path: Path, count: int) -> None:
    header, body = HEADERS[path.stem], rows(path.stem, count)
    if path.suffix == ".xlsx":
        write_workbook(path, header, body)
        return
    texts = (
        [cell if isinstance(cell, str) else f"{cell:%Y-%m-%dT%H:%M:%SZ}" for cell in row] for row in body
    )
    with path.open("w", newline="") as file:
        if path.suffix == ".csv":
            file.write(",".join(header) + "\r\n")
            csv.writer(file).writerows(texts)
        else:
            file.writelines(json.dumps(dict(zip(header, row))) + "\n" for row in texts)


def write_workbook(path: Path, header: Row, body: Iterator[Row]) -> None:
    """As Excel saves one: shared strings, and dates as styled numbers."""
    base = "http://schemas.openxmlformats.org"
    main, related = f'xmlns="{base}/spreadsheetml/2006/main"', f"{base}/officeDocument/2006/relationships"
    strings: dict[str, int] = {}

    def line(number: int, row: Row) -> bytes:
        cells = (
            f'<c r="{column}{number}" t="s"><v>{strings.setdefault(cell, len(strings))}</v></c>'
            if isinstance(cell, str)
            else f'<c r="{column}{number}" s="1"><v>{(cell - EXCEL_EPOCH) / timedelta(1)}</v></c>'
            for column, cell in zip("ABC", row)
        )
        return f'<row r="{number}">{"".join(cells)}</row>'.encode()

    def links(**targets: str) -> str:
        each = (f'<Relationship Id="{k}" Type="{related}/{k}" Target="{v}"/>' for k, v in targets.items())
        return f'<Relationships xmlns="{base}/package/2006/relationships">{"".join(each)}</Relationships>'

    parts = {"workbook": "sheet.main", "worksheets/sheet1": "worksheet"}
    parts |= {"styles": "styles", "sharedStrings": "sharedStrings"}
    types = "".join(
        f'<Override PartName="/xl/{part}.xml" '
        f'ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.{kind}+xml"/>'
        for part, kind in parts.items()
    )
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        with book.open("xl/worksheets/sheet1.xml", "w") as sheet:
            sheet.write(f"<worksheet {main}><sheetData>".encode() + line(1, header))
            sheet.writelines(line(number, row) for number, row in enumerate(body, 2))
            sheet.write(b"</sheetData></worksheet>")
        for name, text in {
            "[Content_Types].xml": f'<Types xmlns="{base}/package/2006/content-types">{types}</Types>',
            "_rels/.rels": links(officeDocument="xl/workbook.xml"),
            "xl/_rels/workbook.xml.rels": links(
                worksheet="worksheets/sheet1.xml", styles="styles.xml", sharedStrings="sharedStrings.xml"
            ),
            "xl/workbook.xml": f'<workbook {main} xmlns:r="{related}"><sheets>'
            '<sheet name="Log" sheetId="1" r:id="worksheet"/></sheets></workbook>',
            "xl/styles.xml": f'<styleSheet {main}><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs>'
            "</styleSheet>",
            "xl/sharedStrings.xml": f"<sst {main}>{''.join(f'<si><t>{s}</t></si>' for s in strings)}</sst>",
        }.items():
            book.writestr(name, text)


def peer(source: Path, target: Path) -> None:
    """Copies the cells as text: no times parsed, nothing checked or compared."""
    db = sqlite3.connect(target)
    db.execute("PRAGMA journal_mode = WAL")
    db.execute("CREATE TABLE log (a, b, c)")
    with source.open(newline="") as file, db:
        db.executemany("INSERT INTO log VALUES (?, ?, ?)", csv.reader(file))
    db.close()


def measure(folder: Path, *arguments: object, checkout: Path | None = None) -> Cost:
    environment = os.environ | ({"PYTHONPATH": str(checkout.resolve())} if checkout else {})
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        began = time.monotonic()
        child = subprocess.Popen(
            [sys.executable, *map(str, arguments)], cwd=folder, env=environment, stdout=out, stderr=err
        )
        _, status, usage = os.wait4(child.pid, 0)
        wall, child.returncode = time.monotonic() - began, status
        out.seek(0)
        err.seek(0)
        if status:
            sys.exit(err.read())
        return Cost(wall, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6, out.read())


def compare(folder: Path, case: str, count: int, *, more: bool) -> None:
    file = folder / case
    plain = file.with_suffix(".csv")
    for path in {file, plain}:
        if not path.exists():
            write(path, count)
    events = count if file.stem == "events" else 2 * count + min(count, COMPONENTS) - 1
    with tempfile.TemporaryDirectory(dir=folder) as name:
        here = Path(name)
        base = measure(here, Path(__file__).resolve(), "--peer", plain, "peer.db").cpu

        def run(label: str, added: int | None, *arguments: object) -> None:
            cost = measure(here, "-m", "reliamon", *arguments)
            if added is not None and json.loads(cost.out)["added"] != added:
                sys.exit(f"{label}: expected {added} to be added, and got {cost.out}")
            figures = f"{cost.wall:.1f} | {cost.cpu:.1f} | {base:.1f} | {cost.cpu / base:.1f}"
            print(f"| {label} | {figures} | {cost.megabytes:.0f} |", flush=True)

        run(case, events, "import", file, "--format", "json")
        if more:
            run("the same again", 0, "import", file, "--format", "json")
            run("export", None, "export", "--output", "log.jsonl")
            for path in here.glob("reliamon.db*"):
                path.unlink()
            run("restoring that", events + 1, "import", "log.jsonl", "--format", "json")


def against(folder: Path, case: str, count: int, other: Path, rounds: int) -> bool:
    """Whether this checkout keeps within the limits. They take turns, and each counts with its least CPU."""
    write(file := folder / case, count)
    ours, theirs = list[Cost](), list[Cost]()
    for _ in range(rounds):
        for checkout, costs in [(Path(__file__).parent.parent, ours), (other, theirs)]:
            with tempfile.TemporaryDirectory(dir=folder) as here:
                costs.append(
                    measure(
                        Path(here), "-m", "reliamon", "import", file, "--format", "json", checkout=checkout
                    )
                )
    if len({json.loads(cost.out)["added"] for cost in ours + theirs}) > 1:
        sys.exit(f"{case}: the releases add different numbers of events")
    cost, base = min(ours, key=lambda each: each.cpu), min(each.cpu for each in theirs)
    figures = f"{cost.wall:.1f} | {cost.cpu:.1f} | {base:.1f} | {cost.cpu / base:.2f}"
    print(f"| {case} | {figures} | {cost.megabytes:.0f} |", flush=True)
    return cost.cpu <= MAX_RATIO * base and cost.megabytes < MAX_MEGABYTES


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES, help=f"default: {' '.join(CASES)}")
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--more", action="store_true", help="also import again, export and restore")
    parser.add_argument("--against", type=Path, metavar="FOLDER", help="a checkout of another release")
    parser.add_argument("--rounds", type=int, default=2, help="of --against")
    parser.add_argument("--peer", nargs=2, type=Path, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.peer:
        peer(*given.peer)
        return
    if given.against and not (given.against / "reliamon").is_dir():
        parser.error(f"{given.against} is not a checkout of reliamon")
    print("| file | wall s | CPU s | peer's CPU s | ratio | peak MB |\n|---|---:|---:|---:|---:|---:|")
    with tempfile.TemporaryDirectory() as folder:
        over = []
        for case in given.cases:
            if not given.against:
                compare(Path(folder), case, given.rows, more=given.more)
            elif not against(Path(folder), case, given.rows, given.against, given.rounds):
                over.append(case)
    if over:
        sys.exit(f"over {MAX_RATIO} times the other release's CPU, or {MAX_MEGABYTES} MB: {', '.join(over)}")


if __name__ == "__main__":
    main()
