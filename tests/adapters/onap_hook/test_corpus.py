"""The requests, policies and inventory of ONAP's own tests. `Hook.post` replaces each callback address."""

import json
import shutil
from itertools import product

import pytest

from tests.adapters.onap_hook.samples import flavor, km, region, running, site
from tests.adapters.onap_hook.so import Refused, groovy_reads, keys_of

pytestmark = pytest.mark.slow

CUSTOMER = (32.89748, -97.040443)
SITES = {"DAL": (32.8, -96.8), "FTW": (32.75, -97.3), "AUS": (30.3, -97.7), "NYC": (40.7, -74.0)}
# Owner, complex, free vCPUs, and the score of its flavors: None if they lack a mandatory feature.
REGIONS = {
    "TXDAL1": ("amazon", "DAL", 8, 3),
    "TXDAL2": ("amazon", "DAL", 12, 0),
    "TXFTW1": ("amazon", "FTW", 64, None),
    "TXAUS219": ("amazon", "AUS", 10, 0),
    "TXAUS220": ("amazon", "AUS", 64, 3),
    "NYMDT67": ("vmware", "NYC", 64, 3),
}
MUXES = {"mux-dal": "TXDAL1", "mux-ftw": "TXFTW1", "mux-aus": "TXAUS219", "mux-nyc": "NYMDT67"}


@pytest.fixture
def corpus(shared):
    return shared / "corpus" / "onap"


def load(path):
    return json.loads(path.read_text())


def vcpe_flavor(score):
    features = {
        "cpuTopology": {"numCpuSockets": 2, "numCpuCores": 4, "numCpuThreads": 8},
        "basicCapabilities": {"numVirtualCpu": 6, "virtualMemSize": {"value": 6, "unit": "GB"}},
        "cpuInstructionSetExtensions": {"instructionSetExtensions": ["<CPUINST>"]},
        "cpuPinningy": {
            "logicalCpuThreadPinningPolicy": "<CPUTHREADPOLICY>",
            "logicalCpuPinningPolicy": "<CPUPOLICY>",
        },
        "pciePassthrough": {"pciCount": 1 if score is None else 2, "pciVendorId": "8086", "pciDeviceId": 2},
        "ovsDpdk": {"dataProcessingAccelerationLibrary": "ovsDpdk_version" if score else "none"},
    }
    return flavor(f"scores-{score}", 6, "INTEL-64", **features)


@pytest.mark.parametrize("keeps_required", [True, False])
def test_vcpe_gets_the_optimum_of_its_policies(start, corpus, keeps_required):
    inventory = {
        "cloud-region": [
            region(id, at, vcpe_flavor(score), owner=by) for id, (by, at, _, score) in REGIONS.items()
        ],
        "complex": [site(id, *place, "USA") for id, place in SITES.items()],
        "generic-vnf": [
            running(id, "vGMuxInfra-modelInvariantId", "vGMuxInfra-versionId", at, REGIONS[at][0], customer)
            for id, at in MUXES.items()
            for customer in ["SDN-ETHERNET-INTERNET"]
        ],
    }
    capacities = {f"{owner}_{id}": {"cpu": cpus} for id, (owner, _, cpus, _) in REGIONS.items()}
    asked = load(corpus / "osdf-vcpe/request.json")
    gateway = asked["placementInfo"]["placementDemands"][1]
    if not keeps_required:
        del gateway["requiredCandidates"]
    costs = {}
    for (mux, mux_region), (id, (_, at, cpus, score)) in product(MUXES.items(), REGIONS.items()):
        mux_at = REGIONS[mux_region][1]
        mux_km, gateway_km = km(CUSTOMER, SITES[mux_at]), km(CUSTOMER, SITES[at])
        is_listed = id == "TXAUS219" if keeps_required else id != "NYMDT67"
        is_near = mux_km < 500 and gateway_km < 1500 and at == mux_at
        if is_listed and is_near and cpus >= 10 and score is not None:
            costs[mux, id] = mux_km + gateway_km - 200 * score

    policies = str(corpus / "osdf-vcpe/policies")
    hook = start(aai=inventory, capacities={"capacities": capacities}, policies=policies)
    homes = hook.home(asked)

    mux, id = min(costs, key=costs.get)
    assert len(costs) == (1 if keeps_required else 3)
    assert (homes["vGMuxInfra-xx"].instance, homes[gateway["serviceResourceId"]].region) == (mux, id)
    directives = json.loads(keys_of(hook.answer["solutions"]["placementSolutions"][0][1])["oof_directives"])
    assert [one["directives"][0]["attributes"] for one in directives["directives"]] == [
        [
            {"attribute_name": f"flavor_label_vm_0{n}", "attribute_value": f"scores-{REGIONS[id][3]}"},
            {"attribute_name": "flavorId", "attribute_value": f"id-of-scores-{REGIONS[id][3]}"},
        ]
        for n in (1, 2, 3)
    ]


@pytest.fixture
def aai(corpus, tmp_path):
    (folder := tmp_path / "inventory").mkdir()
    for name in ("get_onap_regions.json", "get_onap_complex_DLLSTX233.json"):
        shutil.copy(corpus / "_inventory" / name, folder)
    shutil.copy(
        corpus / "_inventory/get_flavors_cloud_region_1.json", folder / "HPA-cloud_cloud-region-1.json"
    )
    return str(folder)


@pytest.mark.parametrize(
    "name", ["so-building-block/oofRequest3Ar.json", "so-groovy-flow/oofRequest_infravnf"]
)
def test_each_demand_of_so_gets_a_region(start, corpus, aai, name):
    asked = load(corpus / name)
    homes = start(aai=aai).home(asked)
    assert list(homes) == [one["serviceResourceId"] for one in asked["placementInfo"]["placementDemands"]]
    assert {home[:2] for home in homes.values()} <= {("HPA-cloud", f"cloud-region-{n}") for n in (1, 2)}


def test_what_cannot_be_placed_is_refused_precisely(start, corpus, aai):
    folder = corpus / "osdf-vfw-vfmodule"
    hook = start(aai=aai, policies=str(folder / "policies"))
    refusal = hook.home(load(folder / "request_vfmod.json"))
    assert "vnfPolicy_vFW_TD cannot be honoured: it asks for a 'vfmodule'" in refusal
    assert "requiredCandidates removed the last" in hook.home(load(corpus / "osdf-vcpe/request.json"))
    # This one is OSDF's call to HAS.
    reply = hook.http.post(
        f"{hook.url}/api/oof/v1/placement", json=load(folder / "request_placement_vfmod.json")
    )
    assert (reply.status_code, reply.json()["serviceException"]["text"]) == (
        400,
        "requestInfo: is missing. Add it.",
    )


def test_the_model_of_the_groovy_client_reads_sos_own_failures(corpus):
    for kind in ("Policy", "Service"):
        with pytest.raises(Refused):
            groovy_reads(load(corpus / f"so-groovy-flow/oofCallback{kind}Exception.json"))
