"""Small descriptors and price lists, as plain data."""

GENERATIONS = ("legacy", "sol006")


def nsd(members, links=(), generation="sol006"):
    """A link is its members, or a pair of those and its own keys. They are called l0, l1 and so on."""
    links = [link if isinstance(link, tuple) else (link, {}) for link in links]
    if generation == "legacy":
        return {
            "id": "ns",
            "constituent-vnfd": [{"member-vnf-index": one, "vnfd-id-ref": f"d{one}"} for one in members],
            "vld": [
                {
                    "id": f"l{n}",
                    "vnfd-connection-point-ref": [{"member-vnf-index-ref": m} for m in ends],
                    **keys,
                }
                for n, (ends, keys) in enumerate(links)
            ],
        }
    profiles = [
        {
            "id": one,
            "vnfd-id": f"d{one}",
            "virtual-link-connectivity": [
                {"virtual-link-profile-id": f"l{n}"} for n, (ends, _) in enumerate(links) if one in list(ends)
            ],
        }
        for one in members
    ]
    descriptions = [{"id": f"l{n}", **keys} for n, (_, keys) in enumerate(links)]
    return {"id": "ns", "virtual-link-desc": descriptions, "df": [{"id": "df", "vnf-profile": profiles}]}


def vnfd(member, cpus):
    return {
        "id": f"d{member}",
        "vdu": [{"id": "vm", "virtual-compute-desc": "size"}],
        "virtual-compute-desc": [{"id": "size", "virtual-cpu": {"num-virtual-cpu": cpus}}],
    }


def vnf_prices(**by_member):
    return [
        {"vnfd": f"d{member}", "prices": [{"vim_name": vim, "price": one} for vim, one in prices.items()]}
        for member, prices in by_member.items()
    ]


def pil(*links):
    """Each is two VIMs, a price, a latency and a jitter."""
    keys = ("pil_price", "pil_latency", "pil_jitter")
    return {"pil": [{"pil_endpoints": [a, b], **dict(zip(keys, rest, strict=True))} for a, b, *rest in links]}


def pins(**vims):
    return {"vnf": [{"member-vnf-index": one, "vimAccountId": f"id-{vim}"} for one, vim in vims.items()]}


def bounds(**by_link):
    entries = [{"id": link, "link-constraints": given} for link, given in by_link.items()]
    return {"placement-constraints": {"vld-constraints": entries}}


def ours(**options):
    return {"placement-constraints": {"vnfplace": options}}


OPTIONS = {"vnf_prices": "vnf", "pil_prices": "pil", "budget": 5, "timeout": 40, "reconcile": 30}
