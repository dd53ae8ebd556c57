#!/bin/sh
# Start a scheduler that admits only the holders of the cluster's certificates.
set -eu
usage="Usage: scheduler.sh CREDENTIALS THIS_HOST [options of dask scheduler]"
credentials=${1:?$usage} host=${2:?$usage}
shift 2

# The dashboard has no login, so it stays on loopback.
exec dask scheduler --protocol tls --host "$host" --port 8786 --dashboard-address 127.0.0.1:8787 \
    --tls-ca-file "$credentials/ca.pem" --tls-cert "$credentials/cert.pem" --tls-key "$credentials/key.pem" "$@"
