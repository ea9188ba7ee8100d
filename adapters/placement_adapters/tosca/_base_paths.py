"""The forwarding paths of OASIS's NFV profile, which list their ports as `forwarder` requirements."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, pairwise
from operator import itemgetter

from placement_adapters.outline.outline import Hop
from placement_adapters.tosca._instances import ServiceInstance
from placement_adapters.tosca._nfv_templates import NfvNode
from placement_adapters.tosca._roles import Role
from placement_adapters.tosca._sol001_paths import add_hop
from placement_service.model.errors import quoted


def add_base_paths(service: ServiceInstance) -> None:
    """Add the hops of the service's paths of the type `tosca.nodes.nfv.FP`."""
    if Role.BASE_PATH not in service.template.roles:
        return
    links: dict[str, list[NfvNode]] = defaultdict(list)
    for node in service.template.having(Role.LINK):
        for name in service.members_of(node):
            links[name].append(node)
    for path in service.template.having(Role.BASE_PATH):
        visits = [list(run) for _, run in groupby(_ports(path, service), key=itemgetter(0))]
        for before, after in pairwise(visits):
            (source, egress), (target, ingress) = before[-1], after[0]
            shared = [one for one in links[source] if target in service.members_of(one)]
            link = shared[0] if shared else None
            if link and len(shared) > 1:
                ends = f"{source} and {target} share {len(shared)} links"
                service.outline.warn(
                    f"{service.name(path)}: {ends}: assumed that it takes {service.name(link)}."
                )
            add_hop(Hop(source, egress, target, ingress, 1.0), link, path, service)


def _ports(path: NfvNode, service: ServiceInstance) -> Iterator[tuple[str, str]]:
    """Yield each function of a path with its port. A port of no VNF ends the service, and is left out."""
    requirements = path.body["requirements"]
    if not requirements.pairs():
        raise requirements.error("lists no `forwarder`. Add one, or use FP.TackerV2 for a `path` property.")
    for key, value in requirements.pairs():
        if not key.startswith("forwarder"):
            raise value.error("is no part of a path. Write `forwarder`.")
        is_long = isinstance(value.data, dict)
        node = service.template.node(value["node"] if is_long else value)
        if node.role is Role.ACCESSORY:
            yield from ((name, node.name) for name in service.members_of(node))
        elif node in service.functions:
            yield service.name(node), (value["capability"].text_if_known() if is_long else None) or key
        elif node not in service.at_level or node in service.nested or node.role is Role.LINK:
            raise value.error(f"{quoted(node.name)} is no VNF and no connection point. Name another node.")
