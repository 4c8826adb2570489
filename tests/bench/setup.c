/*
 * Sets up a real dataplane in this process. Its ports are net_ring devices, which receive whatever
 * is sent on them.
 */
#include <net/if_arp.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <rte_launch.h>

#include "bench.h"
#include "daemon/eal_start.h"

#define CLIENT "198.51.100.1"

/* Adds the gateway to the kernel's neighbours, since nothing here would answer an ARP request. */
static void
add_gateway(struct dataplane *dataplane, const struct port_config *port)
{
	struct arpreq entry = { .arp_ha = { ARPHRD_ETHER, { 2, 0, 0, 0, 0, 9 } },
				.arp_flags = ATF_COM | ATF_PERM };
	int fd = socket(AF_INET, SOCK_DGRAM, 0);
	union socket_address address;

	endpoint_to_socket(&(struct endpoint){ port->gateways.rlocs[0], 0 }, &address);
	entry.arp_pa = address.any;
	if (ioctl(fd, SIOCSARP, &entry) < 0)
		test_die("cannot add the gateway as a neighbour");
	close(fd);
	nexthops_refresh(&dataplane->nexthops, clock_now());
}

struct dataplane *
bench_open(const struct config *config)
{
	struct eal_options extra = { 2, (char *[]){ "-m1024", "--no-telemetry" } };
	struct error error;
	struct dataplane *dataplane = dataplane_create(config, &error);

	if (dataplane == NULL || eal_start("bench", config, dataplane, &extra, &error) < 0 ||
	    dataplane_open(dataplane, config, &error) < 0)
		test_die("%s", error.text);
	add_gateway(dataplane, &config->dataplane.ports[0]);
	return dataplane;
}

void
bench_workload(const struct dataplane *dataplane, struct workload *workload,
	       enum workload_kind kind, const struct config *source, size_t count)
{
	struct error error;

	*workload = (struct workload){
		.kind = kind,
		.count = count,
		.addresses = { .client_mac = { { 2, 0, 0, 0, 0, 2 } },
			       .server_mac = dataplane->ports[0].mac,
			       .server = source->listen.rlocs[0],
			       .many_ports = true },
	};
	if (!ip_parse(CLIENT, &workload->addresses.client) ||
	    workload_build(workload, source, &error) < 0)
		test_die("%s", error.text);
}

void
bench_start_threads(struct daemon *daemon, struct config *config)
{
	struct dataplane *dataplane = daemon->dataplane;
	struct error error;
	struct service *service = service_build(config, NULL, &dataplane->layout, &error);

	mailbox_open(&daemon->control, &dataplane->threads[THREAD_CONTROL].doorbell);
	rte_eal_remote_launch(control_main, daemon, THREAD_CONTROL);
	signer_thread_start(daemon);
	if (service == NULL || control_install(daemon, service, &error) < 0)
		test_die("%s", error.text);
	signer_thread_install(daemon, service);
	rte_eal_remote_launch(kernel_thread_main, &dataplane->threads[THREAD_KERNEL],
			      THREAD_KERNEL);
	while (service->signer->progress.referrals_done < service->signer->progress.referrals)
		usleep(MILLISECOND);
}

/* rte_eal_wait_lcore() would spin, on the CPU that the daemon's other threads use. */
void
bench_wait_for_worker(void)
{
	while (rte_eal_get_lcore_state(THREAD_FIRST_WORKER) == RUNNING)
		usleep(10 * MILLISECOND);
}
