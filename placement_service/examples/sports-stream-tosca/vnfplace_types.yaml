tosca_definitions_version: tosca_simple_yaml_1_3
description: >
  What SOL001 cannot say: that a VNF is optional, may come in any order, or changes the traffic.
  vnfplace knows these types without this file. Import it for other tools, after ETSI's types.
metadata:
  template_name: vnfplace_types
  template_version: "1.0"

dsl_definitions:
  function_properties: &function_properties
    demand:
      description: Resources for each instance. cpu is in vCPU, and ram and disk in GiB.
      type: map
      entry_schema: {type: float}
      required: false
    demand_per_rate:
      description: Resources for each Mbit/s that an instance handles.
      type: map
      entry_schema: {type: float}
      required: false
    hosts: {description: It runs on one of these., type: list, entry_schema: {type: string}, required: false}
    excluded_hosts: {description: It runs on none of these., type: list, entry_schema: {type: string}, required: false}
    requires: {description: Its host has all these labels., type: list, entry_schema: {type: string}, required: false}
    prices: {description: What each host charges for it., type: map, entry_schema: {type: float}, required: false}
    processing_ms: {description: The delay that it adds., type: float, required: false}
    min_instances: {description: The fewest instances., type: integer, required: false}
    max_instances: {description: The most instances., type: integer, required: false}
    rate: {description: The Mbit/s that it starts., type: float, required: false}
    rate_ratio: {description: What it sends over what it receives., type: float, required: false}
    max_children: {description: How many instances one of its own can feed., type: integer, required: false}
    max_latency_ms: {description: Of each link from it., type: float, required: false}
    max_jitter_ms: {description: Of each link from it., type: float, required: false}
    max_path_latency_ms: {description: Of the slowest way to it., type: float, required: false}
    optional: {description: Whether traffic may pass it by., type: boolean, required: false}

node_types:
  vnfplace.nodes.Function:
    description: A VNF that states its own size and neighbours, and so needs no VNFD.
    derived_from: tosca.nodes.Root
    properties: *function_properties
    requirements:
      - feeds:
          description: A VNF that it may send to. `capability` names the ingress, if that VNF has several.
          capability: tosca.capabilities.Node
          occurrences: [0, UNBOUNDED]
      - after:
          description: A VNF that all traffic to it must have passed.
          capability: tosca.capabilities.Node
          occurrences: [0, UNBOUNDED]

policy_types:
  vnfplace.policies.Function:
    description: Gives these properties to VNFs of any type.
    derived_from: tosca.policies.Root
    properties: *function_properties
  vnfplace.policies.Optional:
    description: Traffic may pass each target by.
    derived_from: tosca.policies.Root
  vnfplace.policies.AnyOrder:
    description: The targets follow one another on a path, and may do so in any order.
    derived_from: tosca.policies.Root
  vnfplace.policies.Path:
    description: Traffic passes the targets in this order. Such paths replace the template's own.
    derived_from: tosca.policies.Root
  vnfplace.policies.Service:
    description: About the whole service. It has no targets.
    derived_from: tosca.policies.Root
    properties:
      objective:
        type: string
        required: false
        constraints: [valid_values: [scarcity, price, latency]]
      accept:
        description: A warning that has any of these words in it is left out.
        type: list
        entry_schema: {type: string}
        required: false
