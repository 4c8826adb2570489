/*
 * A port's device, apart from DPDK's handle on it: its arguments for the EAL, and the kernel
 * interface that net_af_packet and net_af_xdp run on. The kernel still sees that interface's
 * frames, and would deliver each request a second time. So ddtd stops the kernel from accepting
 * them, and restores the interface when it exits.
 *
 * The main thread claims a device before the EAL starts, and releases it. In between, any thread
 * may call device_carrier().
 */
#pragma once

#include "config/config.h"

#define DEVICE_TEXT_SIZE 640

struct device {
	char name[DEVICE_TEXT_SIZE];	  /* as DPDK knows it */
	char arguments[DEVICE_TEXT_SIZE]; /* the name and its options, for the EAL */
	bool is_virtual;
	bool fixed_queues;	      /* frames arrive on all its queues, so all must be polled */
	unsigned int frame_room;      /* the bytes that each mbuf must hold */
	unsigned int af_packet_frame; /* the framesz option; longer frames are truncated */

	/* The kernel interface, if there is one, and its state before ddtd claimed it. */
	char interface[IF_NAMESIZE];
	unsigned int ifindex, flags, mtu;
	bool mtu_changed;
	int old_sysctls[2];
	int lock; /* a socket whose name keeps other daemons off the interface */
};

/* Prepares the device that `text` describes. Call device_release() whether or not this succeeds. */
int device_claim(struct device *device, const char *text, unsigned int workers,
		 struct error *error);
void device_release(struct device *device);

/* Returns where the value of net_memif's "secret" option starts, or NULL if there is none. */
const char *device_secret(const char *arguments);

/* Makes room for frames of this MTU, and sets it on the kernel interface if there is one. */
int device_set_mtu(struct device *device, unsigned int mtu, struct error *error);

/*
 * Returns 1 if the kernel interface has a link, 0 if not, or -1 if the kernel could not be asked.
 */
int device_carrier(const struct device *device);
