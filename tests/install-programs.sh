#!/bin/sh
# Installs the programs that the tests run against where that needs no password, and else names them.
set -eu
PATH=$PATH:/usr/sbin:/usr/local/sbin

# Debian 12 has only Kustomize 2, inside kubectl, which cannot build our manifests. So it comes from conda-forge.
if ! command -v kustomize >/dev/null && [ ! -x .venv/programs/bin/kustomize ]; then
    if command -v micromamba >/dev/null; then
        micromamba create --quiet --yes --prefix "$PWD/.venv/programs" --channel conda-forge kustomize
    else
        echo "The tests of deploy/kubernetes are skipped: they need kustomize 5, or micromamba to install it with" >&2
    fi
fi

programs= packages=
need() { # a program, and its Debian package
    command -v "$1" >/dev/null || { programs="$programs $1"; packages="$packages $2"; }
}
need mosquitto mosquitto
need prometheus prometheus
need promtool prometheus
need victoria-metrics victoria-metrics
need openssl openssl
need npm npm
need pg_ctlcluster postgresql
need prometheus-alertmanager prometheus-alertmanager
need amtool prometheus-alertmanager
docker compose version >/dev/null 2>&1 || need docker-compose docker-compose
need chromium "chromium fonts-liberation"
need chromedriver chromium-driver
need systemd-analyze systemd
[ -n "$programs" ] || exit 0

if [ "$(id -u)" = 0 ]; then
    root=env
elif sudo -n true 2>/dev/null; then
    root="sudo env"
else
    root=
fi
if [ -z "$root" ] || ! command -v apt-get >/dev/null; then
    echo "The tests need these programs on the PATH:$programs" >&2
    echo "On Debian or Ubuntu: sudo apt-get install$packages" >&2
    exit 1
fi

echo "Installing$packages"
$root apt-get update -qq
$root DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $packages >/dev/null
