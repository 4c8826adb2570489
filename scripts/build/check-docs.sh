#!/bin/bash
# Checks that the manual names every setting, counter and telemetry command that the code has.
set -euo pipefail
cd "$(dirname "$0")/../.."

status=0

# Usage: expect PAGE SED-SCRIPT SOURCE...
expect() {
	local page=$1 names name
	names=$(sed -En "$2" "${@:3}")
	if [ -z "$names" ]; then
		echo "$0 finds no names in ${*:3}" >&2
		status=1
	fi
	for name in $names; do
		if ! grep -Eq "\`${name}[\`,[]" "$page"; then
			echo "$page does not describe $name" >&2
			status=1
		fi
	done
}

expect docs/reference/configuration.md 's/^\t\{ "([a-z_]+)",.*/\1/p' lib/config/*.c lib/config/*/*.c
expect docs/reference/telemetry.md 's/^\tX\([A-Z_]+, ([a-z_]+)\).*/\1/p' lib/base/counters.h
expect docs/reference/telemetry.md 's|^\t\{ "(/ddt/[a-z]+)".*|\1|p; s|^\t[A-Z_]*LISTING\(([a-z]+),.*|/ddt/\1|p' \
	lib/mgmt/telemetry.c
exit $status
