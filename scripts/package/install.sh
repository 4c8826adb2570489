#!/bin/bash
# Usage: install.sh BUILD DESTDIR PREFIX SYSCONFDIR. Run it through 'make install'.
set -euo pipefail
umask 022
cd "$(dirname "$0")/../.."

build=$1 destdir=$2 prefix=${3%/} sysconfdir=$4
here=scripts/package
root=$destdir$prefix

# Both paths go into the systemd units, where a space, a quote or a percent sign would mean something.
for directory in "$prefix/" "$sysconfdir"; do
	if [[ ! $directory =~ ^/[[:alnum:]/._+-]*$ ]]; then
		echo "PREFIX and SYSCONFDIR must be absolute, and have only letters, digits and /._+-" >&2
		exit 1
	fi
done

# Usage: copy_tree FROM TO
copy_tree() {
	find "$1" -path docs/man -prune -o -type f -printf '%P\0' | while read -rd '' file; do
		install -D -m 644 "$1/$file" "$2/$file"
	done
}

programs=()
for main in app/*/main.c; do
	programs+=("$build/bin/$(basename "${main%/*}")")
done
programs+=(app/ddtd-setup/ddtd-setup)
install -D -t "$root/bin" "${programs[@]}"
install -D -m 644 -t "$root/share/ddtd/ddtd_setup" app/ddtd-setup/ddtd_setup/*.py

completions=$root/share/bash-completion/completions
install -D -m 644 $here/completion.bash "$completions/ddtd"
mkdir -p "$root/lib/systemd/system"
for program in "${programs[@]##*/}"; do
	[ "$program" = ddtd ] || ln -sf ddtd "$completions/$program"
	[ ! -e "$here/$program.service.in" ] ||
		sed "s|@PREFIX@|$prefix|g; s|@SYSCONFDIR@|$sysconfdir|g" "$here/$program.service.in" \
			>"$root/lib/systemd/system/$program.service"
done
install -D -m 644 $here/af_xdp.conf "$root/share/ddtd/af_xdp.conf"
install -D -m 644 $here/sysusers.conf "$root/lib/sysusers.d/ddtd.conf"

/usr/bin/python3 $here/man_pages.py --output "$root/share/man" --prefix "$prefix" \
	--sysconfdir "$sysconfdir" "${programs[@]}"

# The manual keeps the checkout's layout, so that its links hold.
copy_tree drivers-config "$root/share/ddtd/drivers-config"
copy_tree docs "$root/share/doc/ddtd/docs"
install -m 644 README.md CHANGELOG.md CONTRIBUTING.md $here/ddtd.conf "$root/share/doc/ddtd"
ln -sfn ../../ddtd/drivers-config "$root/share/doc/ddtd/drivers-config"

config=$destdir$sysconfdir/ddtd/ddtd.conf
if [ -e "$config" ] || [ -L "$config" ]; then
	echo "Keeping $config"
else
	install -D -m 644 $here/ddtd.conf "$config"
fi
