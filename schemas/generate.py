"""Writes the JSON Schemas in this folder from the models that read the files. Run it with `make schemas`."""

import json
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from placement_service.descriptors.batches import BatchFile
from placement_service.descriptors.overlay import ROOT_KEY, Overlay
from placement_service.model.service import Service
from placement_service.model.substrate import Substrate
from placement_service.model.substrate_change import SubstrateChange
from placement_service.server.settings import Settings

MODELS: dict[str, type[BaseModel]] = {
    "service": Service,
    "substrate": Substrate,
    "change": SubstrateChange,
    "overlay": Overlay,
    "batch": BatchFile,
    "settings": Settings,
}

# What an editor shows for a key. The manual has the rest.
HINTS = {
    "after": "VNFs that all traffic to it must have passed.",
    "affinity": "Groups whose instances all share a host, or a zone.",
    "anti_affinity": "Groups in which no two instances share a host, or a zone.",
    "bandwidth": "In Mbit/s, each way.",
    "between": "The VNFs that it joins.",
    "capacity": "What is free: cpu in vCPU, ram and disk in GiB, or any other resource.",
    "demand": "What each instance takes: cpu in vCPU, ram and disk in GiB, or any other resource.",
    "demand_per_rate": "What an instance takes for each Mbit/s that it handles.",
    "directed": "Whether it leads one way only.",
    "egress": "The ports that send traffic.",
    "excluded_hosts": "It runs on none of these.",
    "feeds": "Other VNFs, or vnf.port, that it may send to.",
    "ingress": "The ports that take traffic, each from one parent.",
    "labels": "What a VNF's `requires` is matched against.",
    "max_children": "How many links one instance can feed.",
    "max_jitter_ms": "Bounds the sum of jitter_ms along a link's path.",
    "max_latency_ms": "Bounds the sum of latency_ms along a link's path.",
    "max_path_latency_ms": "Bounds the slowest way here from any initial VNF.",
    "next": "Ingresses, as vnf.port, that all traffic from here must still pass.",
    "objective": "What to minimise.",
    "optional": "Whether traffic may pass it by.",
    "prev": "Egresses, as vnf.port, that all traffic to here must have passed.",
    "prices": "By host, for each instance, under `objective: price`. A host that is not listed is ruled out.",
    "processing_ms": "The delay that an instance adds.",
    "rate": "The Mbit/s that a VNF without an ingress starts.",
    "rate_ratio": "What each link carries, over the instance's rate.",
    "requires": "Its host has all of these labels.",
    "state": "Nothing is placed on what is not up.",
    "total_bandwidth": "What there is with nothing placed.",
    "total_capacity": "What there is with nothing placed.",
    "transit": "Whether paths may pass it.",
    "weight": "What accepting it is worth.",
}

_NAME = {"type": ["string", "number", "boolean"]}  # an editor reads `no` and `1.10` as YAML does
_QUOTED = r"^\s*\+?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*$"
_BY_VALIDATOR = {
    "_name": _NAME,
    "_amount": {"type": ["number", "string"], "minimum": 0, "pattern": _QUOTED},
    "_whole_number": {"type": ["integer", "string"], "minimum": 0, "pattern": _QUOTED},
    "_listed": {"type": [*_NAME["type"], "array"], "items": _NAME},
}


class _ForEditors(GenerateJsonSchema):
    """As lenient as the readers are with numbers and names, and as strict with keys."""

    def function_before_schema(self, schema: Any) -> Any:
        name = getattr(schema["function"]["function"], "__name__", "")
        return dict(_BY_VALIDATOR[name]) if name in _BY_VALIDATOR else super().function_before_schema(schema)

    def model_schema(self, schema: Any) -> Any:
        made = super().model_schema(schema)
        for key, field in made["properties"].items():
            field |= {"description": HINTS[key]} if key in HINTS else {}
        kept = {key: made[key] for key in ("properties", "required") if key in made}
        return {"type": ["object", "null"], **kept, "additionalProperties": False}

    def nullable_schema(self, schema: Any) -> Any:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> Any:
        return self.generate_inner(schema["schema"])  # one default is the machine's number of CPUs

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def schema_text(name: str) -> str:
    schema = MODELS[name].model_json_schema(schema_generator=_ForEditors)
    if name == "overlay":
        parts = schema.pop("$defs")
        schema = {"$defs": parts, "properties": {ROOT_KEY: schema}, "required": [ROOT_KEY]}
    head = {"$schema": GenerateJsonSchema.schema_dialect, "title": f"vnfplace {name} file"}
    return json.dumps(head | schema | {"type": "object", "additionalProperties": False}, indent=1) + "\n"


if __name__ == "__main__":
    for kind in MODELS:
        Path(__file__).with_name(f"{kind}.json").write_text(schema_text(kind))
