"""Draws docs/performance.svg from the table in docs/performance.md: python3 -m bench.chart"""

import math
import re
from html import escape

from harness.project import ROOT

PAGE, CHART = ROOT / "docs/performance.md", ROOT / "docs/performance.svg"
ROW = re.compile(r"^\| ([^|]+) \|[^|]+\| ([^|:]+):[^|]+\| \*\*([\d.,]+)× faster", re.MULTILINE)
LEFT, DECADE, DECADES, TOP, STEP = 400, 130, 3, 44, 26
WIDTH = LEFT + DECADE * DECADES + 50


def place(ratio: float) -> int:
    return LEFT + round(DECADE * math.log10(ratio))


def text(x: int, y: int, words: str, anchor: str = "start") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{escape(words)}</text>'


def draw(page: str) -> str:
    rows = ROW.findall(page)
    bottom = TOP + STEP * len(rows)
    parts = [f'<rect width="{WIDTH}" height="{bottom + 30}" fill="white"/>',
             text(LEFT, 24, "Times faster than the peer, on a log scale")]
    for ratio in (10 ** power for power in range(DECADES + 1)):
        parts += [f'<path d="M{place(ratio)} {TOP - 6}V{bottom}" stroke="#ccc"/>',
                  text(place(ratio), bottom + 18, f"{ratio:,}×", "middle")]
    for index, (job, peer, ratio) in enumerate(rows):
        y, end = TOP + STEP * index, place(float(ratio.replace(",", "")))
        parts += [text(LEFT - 10, y + 14, f"{job} ({peer})".replace("`", ""), "end"),
                  f'<rect x="{LEFT}" y="{y}" width="{end - LEFT}" height="18" fill="#2b6cb0"/>',
                  text(end + 6, y + 14, f"{ratio}×")]
    return (f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {bottom + 30}" '
            'font-family="sans-serif" font-size="13" fill="#222">\n'
            + "\n".join(parts) + "\n</svg>\n")


if __name__ == "__main__":
    CHART.write_text(draw(PAGE.read_text()))
