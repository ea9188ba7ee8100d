# The working example of Spinnewyn et al. Its numbers are a reconstruction of Figure 1 that fits the text.
tosca_definitions_version: tosca_simple_yaml_1_3
metadata:
  template_name: sports-stream
imports:
  - vnfplace_types.yaml

node_types:
  sports.Source:
    derived_from: vnfplace.nodes.Function
    properties:
      requires: {default: [source]}
      rate: {default: 1}
      demand_per_rate: {default: {cpu: 10}}
  sports.Mixer:
    derived_from: vnfplace.nodes.Function
    capabilities:
      in1: tosca.capabilities.Node
      in2: tosca.capabilities.Node
      in3: tosca.capabilities.Node
  sports.Viewer:
    derived_from: vnfplace.nodes.Function
    properties:
      requires: {default: [target]}
      demand_per_rate: {default: {cpu: 5}}

topology_template:
  node_templates:
    s1:
      type: sports.Source
      requirements:
        - feeds: {node: mixer, capability: in1}
    s2:
      type: sports.Source
      requirements:
        - feeds: {node: mixer, capability: in2}
    s3:
      type: sports.Source
      requirements:
        - feeds: {node: mixer, capability: in3}
    mixer:
      type: sports.Mixer
      properties: {requires: [gpu], demand_per_rate: {cpu: 20}}
      requirements: [feeds: cache5, feeds: cache20]

    # A viewer can be fed by any cache, so the placement chooses which to run, and how many.
    cache5:
      type: vnfplace.nodes.Function
      properties: {requires: [cpu], demand_per_rate: {cpu: 10}, max_children: 5}
      requirements: [feeds: cache3, feeds: billing, feeds: watermark, feeds: t3, feeds: t5, feeds: t6]
    cache20:
      type: vnfplace.nodes.Function
      properties: {requires: [cpu], demand_per_rate: {cpu: 40}, max_children: 20}
      requirements: [feeds: cache3, feeds: billing, feeds: watermark, feeds: t3, feeds: t5, feeds: t6]
    cache3:
      type: vnfplace.nodes.Function
      properties: {requires: [cpu], demand_per_rate: {cpu: 6}, max_children: 3}
      requirements: [feeds: billing, feeds: watermark, feeds: t3, feeds: t5, feeds: t6]

    # Each feeds the other, and three viewers come after both: so both run, in either order.
    billing:
      type: vnfplace.nodes.Function
      properties: {requires: [cpu], demand_per_rate: {cpu: 10}}
      requirements: [feeds: watermark, feeds: t1, feeds: t2, feeds: t4]
    watermark:
      type: vnfplace.nodes.Function
      properties: {requires: [gpu], demand_per_rate: {cpu: 10}}
      requirements: [feeds: billing, feeds: t1, feeds: t2, feeds: t4]

    t1: {type: sports.Viewer, requirements: [after: billing, after: watermark]}
    t2: {type: sports.Viewer, requirements: [after: billing, after: watermark]}
    t3: {type: sports.Viewer}
    t4: {type: sports.Viewer, requirements: [after: billing, after: watermark]}
    t5: {type: sports.Viewer}
    t6: {type: sports.Viewer}
