#!/busybox sh
# shellcheck shell=dash
# The guest's first process. It borrows the host's /usr, and then runs each line that arrives on the
# second serial port, answering with the output and "@@ STATUS".
set -e
/busybox mkdir -p /proc /sys /dev /run /tmp /var /usr /checkout /build /kernel /root
/busybox mount -t proc none /proc
/busybox mount -t sysfs none /sys
/busybox mount -t devtmpfs none /dev
for module in /boot/*; do
	/busybox insmod "$module"
done
for share in usr checkout build kernel; do
	/busybox mount -t 9p -o ro,trans=virtio,version=9p2000.L,cache=loose,msize=512000 $share /$share
done

# /lib is the host's but for the modules.
/busybox mkdir /lib
/busybox ln -s /usr/lib/* /lib/
/busybox rm -f /lib/modules
/busybox ln -s /kernel/lib/modules /lib/modules
/busybox ln -s /usr/bin /usr/sbin /usr/lib64 /
/busybox ln -s /run /var/run
/busybox chmod 755 / # DPDK loads no driver from under a folder that anyone may write to
/busybox chmod 1777 /tmp
export PATH=/build/bin:/checkout/app/ddtd-setup:/usr/sbin:/usr/bin

set +e
exec </dev/ttyS1 >/dev/ttyS1
/busybox stty raw -echo
echo "@@ 0"
while read -r line; do
	/bin/sh -c "$line" </dev/null >/run/output 2>&1
	status=$?
	/busybox cat /run/output
	echo "@@ $status"
done
