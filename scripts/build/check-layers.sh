#!/bin/bash
# Checks that each directory of lib/ includes only itself and those listed before it, and that
# OpenSSL and libconfig stay in one directory each.
set -euo pipefail
cd "$(dirname "$0")/../.."

layers=(base xeid wire table state crypto textfile config node resolver server signer etr workload
	service os port dataplane daemon mgmt)
status=0

complain() {
	if [ -n "$2" ]; then
		printf '%s:\n%s\n' "$1" "$2" >&2
		status=1
	fi
}

allowed=
for layer in "${layers[@]}"; do
	allowed+="${allowed:+|}$layer"
	complain "lib/$layer includes a later layer" \
		"$(grep -rn '^#include ".*/' "lib/$layer" | grep -Ev "#include \"($allowed)/" || true)"
done
complain "Directories missing from $0" "$(printf '%s\n' lib/* | grep -Ev "^lib/($allowed)$" || true)"
complain "OpenSSL outside lib/crypto" "$(grep -rn '<openssl/' app lib | grep -v ^lib/crypto/ || true)"
complain "libconfig outside lib/config" \
	"$(grep -rn '<libconfig' app lib | grep -v ^lib/config/ || true)"
exit $status
