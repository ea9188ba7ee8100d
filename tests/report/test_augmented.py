from itertools import combinations, pairwise
from xml.etree import ElementTree

from placement_service import load_service
from placement_service.examples import SPORTS_STREAM
from placement_service.report.augmented import named_graph
from placement_service.report.pages import graph_picture
from tests.report.support import boxes, misplaced, parse, part, shapes


def picture(source, as_svg=False):
    service = load_service(source)
    text = graph_picture(service, named_graph(service), [], as_svg=as_svg)
    return ElementTree.fromstring(text) if as_svg else part(parse(text), "augmented")


def fixed(names, pairs):
    return {"vnfs": {name: {} for name in names}, "links": [{"between": list(pair)} for pair in pairs]}


def test_the_example_has_rates_fan_outs_and_copies_that_differ():
    figure = picture(SPORTS_STREAM)
    assert (len(boxes(figure)), len(shapes(figure, "line")), misplaced(figure)) == (17, 30, [])
    assert ["cache20", "3 Mbit/s", "out ≤ 20"] in boxes(figure)
    assert {box[0]: box[-1] for box in boxes(figure) if box[0].startswith("billing")} == {
        "billing #1": "not after watermark",
        "billing #2": "after watermark",
    }


def test_fixed_links_may_form_cycles():
    figure = picture(fixed("abcde", combinations("abcde", 2)))
    assert (len(shapes(figure, "line fixed")), misplaced(figure)) == (10, [])


def test_a_long_chain_runs_downwards():
    names = [f"vnf{index}" for index in range(30)]
    figure = picture(fixed(names, pairwise(names)))
    assert float(figure.find("svg").get("width")) < 200
    assert not misplaced(figure)


def test_an_svg_file_is_well_formed_whatever_the_names():
    name = "]]><a b='&\"القاهرة"
    root = picture(fixed([name], []) | {"name": name}, as_svg=True)
    assert name in [text.text for text in root.iter("{http://www.w3.org/2000/svg}text")]
