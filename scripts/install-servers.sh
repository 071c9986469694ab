#!/usr/bin/env bash
# Installs the servers and independent clients that the tests use, where they are missing.
set -euo pipefail

packages=(prosody lua-unbound ejabberd rabbitmq-server python3-slixmpp openssl curl git docker-compose)

if ! command -v apt-get >/dev/null; then
  echo "There is no apt-get here. Install these yourself, or their suites will fail: ${packages[*]}" >&2
  exit 0
fi

missing=()
for package in "${packages[@]}"; do
  dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q "ok installed" || missing+=("$package")
done

if ((${#missing[@]})); then
  echo "Installing with apt-get: ${missing[*]}"
  as_root=()
  ((EUID == 0)) || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "${missing[@]}" >/dev/null
fi
