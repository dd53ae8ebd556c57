#!/bin/sh
# Run a command, such as gendiff or python, with the client's certificate in Dask's configuration.
set -eu
credentials=${1:?Usage: client.sh CREDENTIALS COMMAND...}
shift

export DASK_DISTRIBUTED__COMM__TLS__CA_FILE="$credentials/ca.pem"
export DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT="$credentials/cert.pem"
export DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY="$credentials/key.pem"
exec "$@"
