"""Public OSM services: what each descriptor's text says, and that it places."""

import pytest

from placement_service import load_service, load_substrate, place


def alike(number, *size):
    return {str(index): size for index in range(1, number + 1)}


# Each VNF's vCPU, and GiB of memory and disk; the pairs that links join; and the hops of paths.
SERVICES = {
    "legacy-5g-core-knf": (alike(1, 1), "", ""),  # a KDU, whose one vCPU is assumed
    "legacy-cirros-2vnf": (alike(2, 1, 0.25, 2), "", ""),
    "legacy-dns-aws": (alike(1, 1, 1, 1), "", ""),
    "legacy-emu-multi-vdu": (alike(1, 10, 10 * 0.25, 10 * 6), "", ""),
    "legacy-hackfest-basic": (alike(1, 1, 1, 10), "", ""),
    "legacy-hackfest-charmed": (alike(2, 2, 2, 20), "12", ""),
    "legacy-hackfest-epa-sriov": (alike(2, 1 + 8, 1 + 4, 20), "12", ""),
    "legacy-hackfest-multivdu": (alike(2, 2, 2, 20), "12", ""),
    "legacy-hello-world": (alike(2, 1, 0.5, 1), "12", ""),
    "legacy-ims": (alike(1, 2, 4, 10), "", ""),
    "legacy-multidisk": (alike(1, 2, 4, 10 + 8), "", ""),  # its first volume is the flavor's disk
    "legacy-ping-pong": (alike(2, 1, 0.5, 4), "12", ""),
    "legacy-platform-2": (alike(2, 1, 0.5, 1), "12", ""),
    "legacy-platform-8": (alike(8, 1, 0.5, 1), "12 13 14 15 16 17 18", ""),
    "legacy-ref1": ({"1": (2 + 2, 2 + 4, 8 + 16), "2": (1, 1, 16)}, "12", ""),
    "legacy-ro-sriov": (alike(2, 1, 2, 20), "12", ""),
    "legacy-suavs": (alike(5, 1, 0.125, 4), "12 13 14 15", ""),
    "legacy-vnffg-ro-3vdu": (alike(2, 3, 3 * 2, 3 * 20), "", "12"),
    "legacy-vnffg-ro-3vnf": (alike(3, 2, 2 * 96 / 1024), "", "12 23"),
    "legacy-vnffg-vim-emu": (alike(3, 1, 0.25, 6), "", "12 23"),
    "sol006-cirros-2vnf": (alike(2, 1, 0.25, 2), "", ""),
    "sol006-etsi-firewall": ({"firewall": (1,)}, "", ""),  # its VNFD is missing
    "sol006-hackfest-charmed": (alike(2, 2, 2, 20), "12", ""),
}


def test_every_service_folder_is_listed(shared):
    folders = {path.name for path in (shared / "corpus" / "osm").iterdir() if path.is_dir()}
    assert folders - {"pla-tests", "pla-price-lists"} == set(SERVICES)


@pytest.mark.parametrize("folder", SERVICES)
def test_a_public_service_is_read_as_written_and_places(shared, hops, folder):
    sizes, links, steps = SERVICES[folder]
    service = load_service(shared / "corpus" / "osm" / folder)
    assert {name: tuple(vnf.demand.values()) for name, vnf in service.vnfs.items()} == sizes
    assert ["".join(link.between) for link in service.links] == links.split()
    assert ["".join(hop) for hop in hops(service)] == steps.split()
    assert [group.vnfs for group in service.affinity] == [("1", "2")] * 2 * (folder == "legacy-ping-pong")
    host = {"capacity": {"cpu": 16, "ram": 32, "disk": 200}}
    substrate = load_substrate({"hosts": {"a": host, "b": host}, "links": [{"from": "a", "to": "b"}]})
    result = place(service, substrate, budget_s=60).to_dict()
    assert sorted(one["vnf"] for one in result["instances"]) == sorted(sizes)
