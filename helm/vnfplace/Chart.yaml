apiVersion: v2
name: vnfplace
description: A placement engine for NFV orchestrators, with hooks for ETSI OSM and ONAP
type: application
version: 0.1.0
appVersion: "0.1.0"
kubeVersion: ">=1.25.0-0"
keywords: [nfv, placement, osm, onap]
