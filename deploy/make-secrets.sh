#!/usr/bin/env bash
# Writes the passwords and the token of compose.yaml to deploy/secrets, which git ignores.
set -euo pipefail
cd "$(dirname "$0")"
if [[ -f secrets/tokens.yaml ]]; then # PostgreSQL keeps its first password
  echo "deploy/secrets exists, and is kept."
  exit
fi

random() { od -An -N24 -tx1 /dev/urandom | tr -d ' \n'; }
database=$(random) grafana=$(random) token=$(random)
digest=$(printf %s "$token" | { sha256sum 2>/dev/null || shasum -a 256; })

umask 077
mkdir -p secrets
echo "POSTGRES_PASSWORD=$database" >secrets/postgres.env
echo "PGPASSWORD=$database" >secrets/vnfplace.env
echo "GF_SECURITY_ADMIN_PASSWORD=$grafana" >secrets/grafana.env
echo "$token" >secrets/token
# The container's user must read this one, so it has only the hash.
echo "tokens: [{name: admin, role: admin, sha256: \"${digest%% *}\"}]" >secrets/tokens.yaml
chmod 644 secrets/tokens.yaml
echo "Wrote deploy/secrets."
