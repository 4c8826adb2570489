#!/bin/bash
# Usage: deb.sh BUILD. Writes BUILD/ddtd_VERSION_ARCHITECTURE.deb. Run it through 'make deb'.
set -euo pipefail
umask 022
cd "$(dirname "$0")/../.."

build=$(realpath "$1")
here=$PWD/scripts/package
version=$("$build/bin/ddtd" --version | cut -d' ' -f2)
architecture=$(dpkg --print-architecture)
work=$(mktemp -d "$build/deb.XXXXXX")
trap 'rm -rf "$work"' EXIT
root=$work/debian/ddtd

# DPDK loads its drivers as plugins, so no program names them and dpkg-shlibdeps misses them.
plugin_packages() {
	printf '*/pmds-*/librte_%s.so.*\0' "$@" | xargs -0 dpkg-query -S | cut -d: -f1 | sort -u |
		paste -sd, | sed 's/,/, /g'
}
needed=$(plugin_packages mempool_ring bus_{pci,vdev} \
	net_{af_packet,af_xdp,e1000,i40e,ice,ixgbe,mlx5,virtio})
wanted=$(plugin_packages net_{iavf,memif,tap})

"$here/install.sh" "$build" "$root" /usr /etc
cd "$work"
binaries=()
for program in "$build"/bin/*; do
	binaries+=("$root/usr/bin/${program##*/}")
done
strip --strip-unneeded "${binaries[@]}"
gzip -9n "$root"/usr/share/man/man*/*

install -D -t "$root/DEBIAN" "$here"/debian/{postinst,prerm,postrm}
echo /etc/ddtd/ddtd.conf >"$root/DEBIAN/conffiles"
touch debian/control # dpkg-shlibdeps insists on one
libraries=$(dpkg-shlibdeps -O "${binaries[@]}")
sed "s|@VERSION@|$version|; s|@ARCHITECTURE@|$architecture|; s|@SIZE@|$(du -sk "$root" | cut -f1)|
	s#@DEPENDS@#${libraries#shlibs:Depends=}, $needed#; s|@RECOMMENDS@|$wanted|" \
	"$here/debian/control.in" >"$root/DEBIAN/control"
(cd "$root" && find usr -type f -print0 | sort -z | xargs -0 md5sum >DEBIAN/md5sums)

dpkg-deb --root-owner-group -Zgzip --build "$root" "$build/ddtd_${version}_$architecture.deb"
