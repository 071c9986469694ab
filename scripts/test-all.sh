#!/usr/bin/env bash
# Sets up all that the tests need, and runs every suite. One that cannot run is a failure.
set -euo pipefail
cd "$(dirname "$0")/.."

bash scripts/install-servers.sh
echo "Installing npm packages into node_modules"
npm install --no-audit --no-fund
CI=true npm test -- "$@"
