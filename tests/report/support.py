"""Reads pages back."""

import re
from html.parser import HTMLParser
from itertools import combinations
from xml.etree.ElementTree import TreeBuilder


class _Parser(HTMLParser):
    def __init__(self):
        super().__init__()
        self.tree = TreeBuilder()

    def handle_starttag(self, tag, attributes):
        self.tree.start(tag, dict(attributes))
        if tag == "meta":
            self.tree.end(tag)

    def handle_endtag(self, tag):
        assert self.tree.end(tag).tag == tag

    def handle_data(self, data):
        self.tree.data(data)


def parse(html):
    parser = _Parser()
    parser.feed(html.strip().replace("<!DOCTYPE html>\n", ""))
    return parser.tree.close()


def part(page, name):
    return page.find(f".//*[@id='{name}']")


def words(element):
    return " ".join("".join(element.itertext()).split())


def rows(page, name):
    return [[words(cell) for cell in row] for row in part(page, name).find("tbody")]


def boxes(figure, style=""):
    """The lines of text in each box."""
    return [[text.text for text in box.iter("text")] for box in shapes(figure, f"box {style}")]


def shapes(figure, classes):
    return [one for one in figure.iter("g") if set(classes.split()) <= set(one.get("class").split())]


def misplaced(figure):
    """The boxes and labels that overlap or leave the picture."""
    width, height = map(float, re.findall(r"\S+", figure.find("svg").get("viewbox"))[2:])
    frames = [
        [float(rect.get(key)) for key in ("x", "y", "width", "height")]
        for shape in shapes(figure, "box") + shapes(figure, "line")
        for rect in shape.iter("rect")
    ]
    outside = [(x, y) for x, y, w, h in frames if not (0 <= x <= width - w and 0 <= y <= height - h)]
    return outside + [
        (one, other)
        for one, other in combinations(frames, 2)
        if all(one[at] < other[at] + other[at + 2] and other[at] < one[at] + one[at + 2] for at in (0, 1))
    ]
