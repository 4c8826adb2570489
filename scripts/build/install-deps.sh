#!/bin/bash
# Usage: install-deps.sh GROUP...
# Installs those Debian packages of the named groups that are missing. With DEPS=0 it does nothing.
set -euo pipefail

[ "${DEPS:-}" != 0 ] || exit 0

declare -A groups=(
	[build]="gcc libc6-dev pkg-config libdpdk-dev libssl-dev libconfig-dev libmnl-dev
		libjansson-dev libnuma-dev libpcap-dev libsystemd-dev libmicrohttpd-dev"
	[unit]="libcunit1-dev"
	[fuzz]="clang libclang-rt-dev llvm python3 openssl"
	[net]="python3"
	[e2e]="libssh-gcrypt-4 python3-pytest python3-pytest-xdist tshark iputils-ping dpdk-dev openssl
		git"
	# The libraries of Open Overlay Router, which is itself only unpacked.
	[oor]="libconfuse2 libxml2 libzmq5 netbase"
	[vm]="qemu-system-x86 busybox-static kmod"
	[bench]="dpdk-dev openssl"
	[install]="python3"
	[deb]="dpkg-dev binutils"
	[lint]="clang-format clang-tidy shellcheck python3-flake8 python3-mypy"
)
# These packages are used only in network namespaces, which only root can make.
[ "$(id -u)" -ne 0 ] || groups[net]+=" iproute2 ethtool"

if ! command -v dpkg-query >/dev/null; then
	echo "Not a Debian system: assuming that the dependencies in $0 are installed." >&2
	exit 0
fi

missing=()
for group in "$@"; do
	for package in ${groups[$group]}; do
		status=$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null || true)
		[[ $status == installed* ]] || missing+=("$package")
	done
done
[ ${#missing[@]} -gt 0 ] || exit 0

as_root=(env DEBIAN_FRONTEND=noninteractive)
if [ "$(id -u)" -ne 0 ]; then
	if ! command -v sudo >/dev/null; then
		echo "Packages are missing. As root, run: apt-get install ${missing[*]}" >&2
		exit 1
	fi
	as_root=(sudo "${as_root[@]}")
fi

echo "Installing ${missing[*]} (this can take a few minutes)"
# One broken source fails the update, but the other sources may have all the packages.
"${as_root[@]}" apt-get -qq update || true
"${as_root[@]}" apt-get -qq -o DPkg::Lock::Timeout=120 install --no-install-recommends \
	"${missing[@]}" >/dev/null
