"""The forwarding paths of OASIS's NFV profile, which list their ports as `forwarder` requirements."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, pairwise
from operator import itemgetter

from placement_adapters.outline.outline import Hop
from placement_adapters.tosca._nodes import Node
from placement_adapters.tosca._roles import Role
from placement_adapters.tosca._scope import Scope
from placement_adapters.tosca._sol001_paths import add_hop
from placement_service.model.errors import quoted


def add_base_paths(scope: Scope) -> None:
    if Role.BASE_PATH not in scope.template.roles:
        return
    links: dict[str, list[Node]] = defaultdict(list)
    for node in scope.template.having(Role.LINK):
        for name in scope.on(node):
            links[name].append(node)
    for path in scope.template.having(Role.BASE_PATH):
        visits = [list(run) for _, run in groupby(_ports(path, scope), key=itemgetter(0))]
        for before, after in pairwise(visits):
            (source, egress), (target, ingress) = before[-1], after[0]
            shared = [one for one in links[source] if target in scope.on(one)]
            link = shared[0] if shared else None
            if link and len(shared) > 1:
                ends = f"{source} and {target} share {len(shared)} links"
                scope.outline.warn(f"{scope.name(path)}: {ends}: assumed that it takes {scope.name(link)}.")
            add_hop(Hop(source, egress, target, ingress, 1.0), link, path, scope)


def _ports(path: Node, scope: Scope) -> Iterator[tuple[str, str]]:
    """Each function in turn, with its port. A port of no VNF is an end of the service, and has no place."""
    requirements = path.body["requirements"]
    if not requirements.pairs():
        raise requirements.error("lists no `forwarder`. Add one, or use FP.TackerV2 for a `path` property.")
    for key, value in requirements.pairs():
        if not key.startswith("forwarder"):
            raise value.error("is no part of a path. Write `forwarder`.")
        is_long = isinstance(value.data, dict)
        node = scope.template.node(value["node"] if is_long else value)
        if node.role is Role.ACCESSORY:
            yield from ((name, node.name) for name in scope.on(node))
        elif node in scope.functions:
            yield scope.name(node), (value["capability"].text_if_known() if is_long else None) or key
        elif node not in scope.mapped or node in scope.nested or node.role is Role.LINK:
            raise value.error(f"{quoted(node.name)} is no VNF and no connection point. Name another node.")
