/*
 * A port's device before DPDK has it: what to tell the EAL, and the kernel interface that
 * net_af_packet and net_af_xdp run on. The kernel still sees that interface's frames, and would
 * deliver each request a second time, so it is made deaf while ddtd runs.
 */
#pragma once

#include "config/config.h"

#define DEVICE_TEXT_SIZE 640

struct device {
	char name[DEVICE_TEXT_SIZE];	  /* as DPDK knows it */
	char arguments[DEVICE_TEXT_SIZE]; /* the name and its options, for the EAL */
	bool is_virtual;
	bool fixed_queues;	 /* it spreads frames over all its queues, so all must be read */
	unsigned int frame_room; /* in each mbuf */
	unsigned int af_packet_frame; /* its framesz, to which longer frames are cut */

	/* The kernel's interface, if there is one, and how it was before. */
	char interface[IF_NAMESIZE];
	unsigned int ifindex, flags, mtu;
	bool mtu_changed;
	int settings[2];
	int lock; /* a socket whose name keeps other daemons off the interface */
};

/* Release it whether or not this succeeds. */
int device_claim(struct device *device, const char *text, unsigned int workers,
		 struct error *error);
void device_release(struct device *device);

/* Where the value of the "secret" option starts, which net_memif takes, or NULL. */
const char *device_secret(const char *arguments);

/* Makes room for frames of this MTU, and gives it to the kernel's interface if there is one. */
int device_set_mtu(struct device *device, unsigned int mtu, struct error *error);

/* Whether the kernel's interface has a link: 1 or 0, or -1 if that cannot be told now. */
int device_carrier(const struct device *device);
