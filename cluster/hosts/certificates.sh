#!/bin/sh
# Make a certificate authority for one cluster, and a folder of credentials for each role.
# Usage: certificates.sh NEW_FOLDER
set -eu
umask 077
mkdir "${1:?Usage: certificates.sh NEW_FOLDER}"
cd "$1"

certify() {
    openssl req -x509 -days 365 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 "$@"
}

certify -subj "/CN=gendiff cluster" -keyout ca.key -out ca.pem
for role in scheduler worker client; do
    mkdir $role
    cp ca.pem $role
    certify -subj "/CN=$role" -CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE \
        -keyout $role/key.pem -out $role/cert.pem
done
# Without the authority's key, nobody can add a member to the cluster.
rm ca.key ca.pem
