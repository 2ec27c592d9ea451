"""`python -m grafana.pictures [BOARD ...]`. The exit status is 1 if a panel has a fault."""

import argparse
import io
import json
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from PIL import Image

from grafana.pictures.datasets import DATASETS, build
from tests.browser import chromium
from tests.product import ROOT
from tests.servers import Prometheus

_HERE = Path(__file__).parent
_BUILD = _HERE / "build"
_BOARDS = ROOT / "grafana" / "dashboards"
_WIDTH = 1440


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m grafana.pictures", description="Draws the dashboards.")
    parser.add_argument("boards", nargs="*", metavar="BOARD", help="such as overview; default: all")
    parser.add_argument("--data", choices=list(DATASETS), help="default: both")
    parser.add_argument("--fresh", action="store_true", help="build the data again, as new metrics need")
    parser.add_argument("--var", action="append", default=[], metavar="NAME=VALUE", help="sets a variable")
    parser.add_argument("--manual", action="store_true", help="copy the plant's pictures to docs/images")
    return parser.parse_args()


def _bundle() -> Path:
    """Gives the folder of the page, which is built again if its source has changed."""
    folder = _BUILD / "page"
    sources = [*(_HERE / "page").iterdir(), _HERE / "package.json"]
    bundle = folder / "main.js"
    if not bundle.exists() or bundle.stat().st_mtime < max(each.stat().st_mtime for each in sources):
        subprocess.run(["npm", "run", "--silent", "bundle"], cwd=_HERE, check=True)
    shutil.copy(_HERE / "page" / "index.html", folder / "board.html")
    return folder


def _draw(browser: Any, url: str, request: dict[str, Any], path: Path) -> list[dict[str, Any]]:
    """Saves the picture, and gives each panel's title, cost and faults."""

    def resize(height: int) -> None:
        size = {"width": _WIDTH, "height": height, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)

    browser.get(f"{url}/user/board.html")
    resize(900)
    result = browser.execute_script("return drawBoard(JSON.parse(arguments[0]))", json.dumps(request))
    resize(result["height"])
    picture = Image.open(io.BytesIO(browser.get_screenshot_as_png())).convert("RGB")
    picture.quantize(256, Image.Quantize.FASTOCTREE).save(path, optimize=True)
    return list(result["panels"])


def _report(path: Path, panels: list[dict[str, Any]]) -> int:
    print(path.relative_to(ROOT))
    for panel in panels:
        print(f"  {panel['samples']:>11,} samples {panel['seconds']:5.2f} s  {panel['title']}")
        for fault in panel["faults"]:
            print(f"      FAULT: {fault}")
    return sum(len(panel["faults"]) for panel in panels)


def main() -> int:
    arguments = _arguments()
    boards = {path.stem: json.loads(path.read_text()) for path in sorted(_BOARDS.glob("*.json"))}
    if unknown := set(arguments.boards) - set(boards):
        sys.exit(f"there is no board {', '.join(sorted(unknown))}; choose from {', '.join(boards)}")
    chosen = {name: value for name, _, value in (each.partition("=") for each in arguments.var)}
    flags, faults = [f"--web.user-assets={_bundle()}"], 0
    for data in [arguments.data] if arguments.data else DATASETS:
        folder = _BUILD / data
        if arguments.fresh or not (folder / "now").exists():
            print(f"Building the data of the {data}, which takes some minutes.", flush=True)
            build(DATASETS[data], folder)
        request = {
            "boards": list(boards.values()),
            "now": float((folder / "now").read_text()),
            "chosen": chosen,
            "subjects": DATASETS[data].subjects,
        }
        with Prometheus(folder, data=folder / "data", flags=flags) as prometheus, chromium() as browser:
            browser.set_script_timeout(300)
            for name in arguments.boards or boards:
                path = _BUILD / f"{data}-{name}.png"
                faults += _report(
                    path, _draw(browser, prometheus.url, request | {"board": boards[name]}, path)
                )
                if arguments.manual and data == "plant":
                    shutil.copy(path, ROOT / "docs" / "images" / f"board-{name}.png")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
