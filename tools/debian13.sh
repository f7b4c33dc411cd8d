#!/bin/sh
# Runs a command in this checkout under Debian 13, which has QGIS 3.40 and NumPy 2. The system is made with debootstrap
# the first time, in .build/debian13 (about 3 GB). Needs root.
set -eu
cd "$(dirname "$0")/.."
[ "$(id -u)" = 0 ] || exec sudo sh "$0" "$@"
root=$PWD/.build/debian13

if [ ! -e "$root/.complete" ]; then
    command -v debootstrap >/dev/null || { apt-get update -qq && apt-get install -qq debootstrap; }
    mkdir -p "$root"
    debootstrap --variant=minbase --include=make,ca-certificates trixie "$root" >"$root.log"
    touch "$root/.complete"
fi
# The same names and certificates as the host, for apt and pip.
cp /etc/hosts /etc/resolv.conf "$root/etc/"
cp /etc/ssl/certs/ca-certificates.crt "$root/etc/ssl/host.crt"

# The mounts are private to the command, and end with it. The folder above the checkout holds the test data.
exec unshare --mount sh -euc '
    root=$1; shift
    mkdir -p "$root${PWD%/*}"
    mount --bind "${PWD%/*}" "$root${PWD%/*}"
    for folder in proc dev; do mount --rbind "/$folder" "$root/$folder"; done
    exec chroot "$root" env -i --chdir="$PWD" HOME=/root LANG=C.UTF-8 PATH=/usr/sbin:/usr/bin \
        PIP_CERT=/etc/ssl/host.crt CI="${CI:-}" "$@"
' sh "$root" "$@"
