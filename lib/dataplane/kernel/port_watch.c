#include "dataplane/kernel/port_watch.h"

#include <rte_errno.h>

#include "port/nic.h"

/* Links are polled, since whether a device's interrupts arrive depends on how it is bound. */
#define POLL_INTERVAL (100 * MILLISECOND)
#define RESET_INTERVAL SECOND

void
port_watch_begin(const struct dataplane *dataplane)
{
	for (unsigned int i = 0; i < dataplane->port_count; i++)
		if (!dataplane->ports[i].link_up)
			log_info("the link of %s is not up yet", dataplane->ports[i].tap.name);
}

static void
set_link(struct watched_port *watched, struct thread *thread, struct port *port, bool up)
{
	if (up == port->link_up)
		return;
	tap_set_carrier(&port->tap, up);
	if (log_limit_allows(&watched->log_limit, clock_now()))
		log_line(up ? LOG_LEVEL_INFO : LOG_LEVEL_WARNING, "the link of %s is %s",
			 port->tap.name, up ? "up" : "down");
	counters_bump(&thread->counters, COUNT_LINK_CHANGES);
	port->link_up = up;
}

/* Takes the port out of use, and waits until no worker can be using its queues. */
static void
park(struct watched_port *watched, struct thread *thread, struct port *port)
{
	log_warning("the device of %s asks to be reset", port->tap.name);
	port->parked = true;
	set_link(watched, thread, port, false);
	rte_rcu_qsbr_synchronize(thread->dataplane->rcu, RTE_QSBR_THRID_INVALID);
}

/*
 * Resets a parked port. The port stays parked if the reset fails, as it does while the host of a
 * virtual function is not ready.
 */
static void
reset(struct watched_port *watched, struct thread *thread, struct port *port)
{
	int status;

	port->reset_wanted = false;
	status = nic_reset(port);
	if (status == 0) {
		port->parked = false;
		counters_bump(&thread->counters, COUNT_DEVICE_RESETS);
		log_info("the device of %s has been reset", port->tap.name);
	} else if (status != watched->failure) {
		log_error("cannot reset the device of %s: %s; trying again each second",
			  port->tap.name, rte_strerror(-status));
	}
	watched->failure = status;
	watched->next_reset = clock_now() + RESET_INTERVAL;
}

usec_t
port_watch_run(struct port_watch *watch, struct thread *thread, usec_t now)
{
	struct dataplane *dataplane = thread->dataplane;
	bool due = now >= watch->next_poll, links_changed = dataplane->nexthops.links_changed,
	     polls = false;

	dataplane->nexthops.links_changed = false;
	if (due)
		watch->next_poll = now + POLL_INTERVAL;
	for (unsigned int i = 0; i < dataplane->port_count; i++) {
		struct watched_port *watched = &watch->ports[i];
		struct port *port = &dataplane->ports[i];
		/*
		 * A device on a kernel interface is not polled: netlink reports its link changes,
		 * and it has no multicast filter.
		 */
		bool has_events = port->device.ifindex != 0;
		int link;

		log_limit_flush(&watched->log_limit, now);
		if (port->reset_wanted && !port->parked)
			park(watched, thread, port);
		if (port->parked && now >= watched->next_reset)
			reset(watched, thread, port);
		polls |= !has_events;
		if (port->parked || !(has_events ? links_changed : due))
			continue;
		multicast_follow(port);
		link = nic_link(port);
		if (link >= 0)
			set_link(watched, thread, port, link);
		else
			dataplane->nexthops.links_changed = true;
	}
	return polls ? watch->next_poll : NEVER;
}
