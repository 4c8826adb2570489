#include "dataplane/fastpath/frames.h"

#include "dataplane/ingress.h"
#include "wire/udp_inline.h"

struct frame_burst {
	msg_ring_handler *missed;
	void *context;
	unsigned int count;
	struct rte_mbuf *frames[LOOKUP_BURST];
	struct fastpath_job jobs[LOOKUP_BURST];
};

/* A Map-Reply goes back the way that it came only if the sender is the ITR that it names. */
static __rte_always_inline bool
is_from_itr(const struct request_template *template, const uint8_t *ip,
	    const struct fastpath_job *job, bool ipv4)
{
	return job->request.reply_port != 0 && template->itr_ipv4 == ipv4 &&
	       memcmp(ip + template->itr_rloc, ip + (ipv4 ? IPV4_SOURCE : IPV6_SOURCE),
		      ipv4 ? IPV4_SIZE : IPV6_SIZE) == 0;
}

/* Whether the checksums that do not add up were left out, or are the NIC's to vouch for. */
static __rte_noinline bool
are_excused(unsigned int faults, const struct request_template *template,
	    const struct rte_mbuf *frame, const uint8_t *ip)
{
	if (ingress_ip_hw_cksum_ok(frame))
		faults &= ~TEMPLATE_IP_CHECKSUM;
	if (ingress_udp_hw_cksum_ok(frame) ||
	    (template->ipv4 && load_u16(ip + IPV4_HEADER_SIZE + UDP_CHECKSUM) == 0))
		faults &= ~TEMPLATE_OUTER_CHECKSUM;
	if (load_u16(ip + template->inner_udp + UDP_CHECKSUM) == 0)
		faults &= ~TEMPLATE_INNER_CHECKSUM;
	return faults == 0;
}

static __rte_always_inline bool
are_plain_ends(const struct dataplane *dataplane, const uint8_t *addresses, bool ipv4,
	       struct ip_addr *sender)
{
	struct ip_addr from = ipv4 ? ip_from_v4(addresses) : ip_from_v6(addresses);
	struct ip_addr to =
		ipv4 ? ip_from_v4(addresses + IPV4_SIZE) : ip_from_v6(addresses + IPV6_SIZE);

	sender->halves[0] = from.halves[0];
	sender->halves[1] = from.halves[1];
	return ip_is_v4(&from) == ipv4 && ip_is_v4(&to) == ipv4 && ip_is_unicast(&from) &&
	       !ip_is_loopback(&from) && !ip_is_loopback(&to) &&
	       rloc_set_has(&dataplane->listen, &to) &&
	       !(ipv4 && nexthops_is_broadcast(&dataplane->nexthops, sender));
}

static __rte_always_inline bool
read_packet(const struct dataplane *dataplane, const struct request_template *template, uint8_t *ip,
	    bool ipv4, struct fastpath_job *job)
{
	uint8_t *udp = ip + (ipv4 ? IPV4_HEADER_SIZE : IPV6_HEADER_SIZE);

	job->message = udp + UDP_HEADER_SIZE;
	return load_u16(udp) != 0 && (ipv4 || load_u16(udp + UDP_CHECKSUM) != 0) &&
	       template_read(template, ip, job->message, &job->request) &&
	       are_plain_ends(dataplane, ip + (ipv4 ? IPV4_SOURCE : IPV6_SOURCE), ipv4,
			      &job->sender) &&
	       (job->request.ddt || is_from_itr(template, ip, job, ipv4));
}

static __rte_always_inline bool
read_frame(const struct request_templates *templates, const struct dataplane *dataplane,
	   const struct port *port, const struct rte_mbuf *frame, struct fastpath_job *job)
{
	struct rte_ether_hdr *ethernet = rte_pktmbuf_mtod(frame, struct rte_ether_hdr *);
	size_t size = (size_t)frame->data_len - RTE_ETHER_HDR_LEN;
	int room = RTE_MIN((int)port->mtu, frame->buf_len - frame->data_off - RTE_ETHER_HDR_LEN);
	uint8_t *ip = (uint8_t *)(ethernet + 1);
	unsigned int faults = TEMPLATE_DIFFERENT;
	const struct request_template *template;

	if (size > TEMPLATE_MAX_SIZE || room < TEMPLATE_MAX_SIZE || frame->nb_segs > 1 ||
	    memcmp(&ethernet->dst_addr, &port->mac, sizeof(port->mac)) != 0 ||
	    rte_is_multicast_ether_addr(&ethernet->src_addr))
		return false;
	for (template = templates->by_size[size]; template != NULL; template = template->next)
		if ((faults = template_match(template, ip)) != TEMPLATE_DIFFERENT)
			break;
	if (template == NULL || (faults != 0 && !are_excused(faults, template, frame, ip)))
		return false;
	if (template->ipv4 ? ethernet->ether_type != RTE_BE16(RTE_ETHER_TYPE_IPV4) ||
				     !read_packet(dataplane, template, ip, true, job)
			   : ethernet->ether_type != RTE_BE16(RTE_ETHER_TYPE_IPV6) ||
				     !read_packet(dataplane, template, ip, false, job))
		return false;
	job->size = size - (job->message - ip);
	job->room = room - (job->message - ip);
	return true;
}

/* Moves the usual requests to `burst`, and returns how many other frames there are. */
static FLATTEN unsigned int
pick_out(const struct request_templates *templates, const struct egress *egress,
	 struct rte_mbuf **frames, unsigned int count, struct frame_burst *burst)
{
	const struct dataplane *dataplane = egress->thread->dataplane;
	const struct port *port = egress->ingress;
	unsigned int usual = 0, others = 0;

	for (unsigned int i = 0; i < count; i++) {
		if (read_frame(templates, dataplane, port, frames[i], &burst->jobs[usual]))
			burst->frames[usual++] = frames[i];
		else
			frames[others++] = frames[i];
	}
	burst->count = usual;
	return others;
}

/* The answer has the headers of the request, with the two ends changed over. */
static __rte_always_inline void
turn_around(const struct port *port, struct rte_mbuf *frame, const struct fastpath_job *job,
	    bool ipv4)
{
	size_t headers = (ipv4 ? IPV4_HEADER_SIZE : IPV6_HEADER_SIZE) + UDP_HEADER_SIZE;
	uint8_t *ip = job->message - headers;
	struct rte_ether_hdr *ethernet = (struct rte_ether_hdr *)ip - 1;
	struct udp_headers given = {
		.ipv4 = ipv4,
		.source = ip + (ipv4 ? IPV4_DESTINATION : IPV6_DESTINATION),
		.destination = ip + (ipv4 ? IPV4_SOURCE : IPV6_SOURCE),
		.source_port = LISP_PORT,
		.destination_port =
			job->request.ddt ? fastpath_sender_port(job) : job->request.reply_port,
		.data = job->message,
		.size = job->size,
		.data_sum = job->sum,
	};

	ethernet->dst_addr = ethernet->src_addr;
	ethernet->src_addr = port->mac;
	udp_headers_write(ip, &given, port->tx_checksums);
	frame->pkt_len = frame->data_len = RTE_ETHER_HDR_LEN + headers + job->size;
	egress_set_offloads(frame, port, ipv4);
}

static __rte_noinline void
forward(struct egress *egress, struct rte_mbuf *frame, const struct fastpath_job *job)
{
	struct writer writer = { job->message, job->message + job->size, NULL, false };

	egress_begin_answer(egress, frame, &job->sender, job->message);
	/* With no room before it for longer headers, it has to leave in a new frame. */
	if (egress->outbox.in_place_room == 0)
		egress->outbox.in_place = NULL;
	outbox_send(&egress->outbox, &writer,
		    rloc_set_source(&egress->thread->dataplane->listen, job->server, NULL),
		    &(struct endpoint){ *job->server, LISP_PORT });
	egress_end_answer(egress);
}

static __rte_noinline void
pass_miss(const struct frame_burst *burst, unsigned int position)
{
	const struct fastpath_job *job = &burst->jobs[position];
	struct rte_mbuf *frame = burst->frames[position];
	const uint8_t *ip = rte_pktmbuf_mtod_offset(frame, uint8_t *, RTE_ETHER_HDR_LEN);
	struct ip_addr to = ip_is_v4(&job->sender) ? ip_from_v4(ip + IPV4_DESTINATION)
						   : ip_from_v6(ip + IPV6_DESTINATION);

	burst->missed(burst->context,
		      &(struct datagram){ { job->sender, fastpath_sender_port(job) },
					  { to, LISP_PORT },
					  job->message,
					  job->size });
	rte_pktmbuf_free(frame);
}

/* Adds those that were declined to `others`, and returns their number. */
static FLATTEN unsigned int
send_answers(struct egress *egress, const struct frame_burst *burst, struct rte_mbuf **others)
{
	struct port *port = egress->ingress;
	unsigned int declined = 0;

	for (unsigned int i = 0; i < burst->count; i++) {
		const struct fastpath_job *job = &burst->jobs[i];

		if (likely(job->outcome == FASTPATH_ANSWERED)) {
			if (ip_is_v4(&job->sender))
				turn_around(port, burst->frames[i], job, true);
			else
				turn_around(port, burst->frames[i], job, false);
			egress_put(egress, port, burst->frames[i]);
		} else if (job->outcome == FASTPATH_FORWARDED) {
			forward(egress, burst->frames[i], job);
		} else if (job->outcome == FASTPATH_MISSED) {
			pass_miss(burst, i);
		} else if (job->outcome == FASTPATH_LIMITED) {
			rte_pktmbuf_free(burst->frames[i]);
		} else {
			others[declined++] = burst->frames[i];
		}
	}
	return declined;
}

unsigned int
fastpath_serve(const struct request_templates *templates, struct responder *responder,
	       struct egress *egress, struct rte_mbuf **frames, unsigned int count,
	       msg_ring_handler *missed, void *context)
{
	struct frame_burst burst;
	unsigned int others = pick_out(templates, egress, frames, count, &burst);

	burst.missed = missed;
	burst.context = context;
	fastpath_answer(responder, burst.jobs, burst.count);
	return others + send_answers(egress, &burst, frames + others);
}
