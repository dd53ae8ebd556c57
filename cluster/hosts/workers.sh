#!/bin/sh
# Start one single-threaded worker for each core of this host.
set -eu
usage="Usage: workers.sh CREDENTIALS THIS_HOST tls://SCHEDULER:8786 [options of dask worker]"
credentials=${1:?$usage} host=${2:?$usage} scheduler=${3:?$usage}
shift 3

# To Dask, -1 workers means as many as there are cores.
exec dask worker "$scheduler" --protocol tls --host "$host" --nworkers -1 --nthreads 1 \
    --no-dashboard --dashboard-address 127.0.0.1:0 \
    --tls-ca-file "$credentials/ca.pem" --tls-cert "$credentials/cert.pem" --tls-key "$credentials/key.pem" "$@"
