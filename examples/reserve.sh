#!/bin/sh
# Reserve with a lease, confirm and release, from the command line.
#
#   vnfplace serve --substrate placement_service/examples/transit-stub-76.yaml
#   examples/reserve.sh 127.0.0.1:50051
set -eu

export VNFPLACE_SERVER="${1:?give the server as HOST:PORT}"
service="$(dirname "$0")/../placement_service/examples/sports-stream.yaml"
id="sports-$(date +%s)-$$"

# A rejection exits with 1, and so ends the script. If it dies before it confirms, the lease lapses.
vnfplace place "$service" --reserve --id "$id" --lease 60
vnfplace confirm "$id"
vnfplace list
vnfplace release "$id"
