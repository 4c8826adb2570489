#include "dataplane/fastpath/frames.h"

#include "dataplane/ingress.h"
#include "wire/udp_inline.h"

/* The frames of a burst that match a template, each with its job. */
struct frame_burst {
	fastpath_miss_handler *missed;
	void *context;
	unsigned int count;
	struct rte_mbuf *frames[LOOKUP_BURST];
	struct fastpath_job jobs[LOOKUP_BURST];
};

/*
 * Returns whether the sender is the request's ITR-RLOC. A Map-Reply goes to the ITR-RLOC (RFC 9301
 * section 5.5), and the fast path can only send an answer back the way that the request came.
 */
static inline bool
is_from_itr(const struct request_template *template, const uint8_t *ip,
	    const struct fastpath_job *job, bool ipv4)
{
	return job->request.reply_port != 0 && template->itr_ipv4 == ipv4 &&
	       memcmp(ip + template->itr_rloc, ip + (ipv4 ? IPV4_SOURCE : IPV6_SOURCE),
		      ipv4 ? IPV4_SIZE : IPV6_SIZE) == 0;
}

/* Returns whether the general path would verify any of the checksums in `faults`. */
static __rte_noinline bool
faults_matter(unsigned int faults, const struct request_template *template,
	      const struct rte_mbuf *frame, const uint8_t *ip)
{
	return ((faults & TEMPLATE_IP_CHECKSUM) && ingress_must_verify_ip(frame)) ||
	       ((faults & TEMPLATE_OUTER_CHECKSUM) &&
		ingress_must_verify_udp(frame, ip + ip_header_size(template->ipv4))) ||
	       ((faults & TEMPLATE_INNER_CHECKSUM) &&
		udp_header_has_checksum(ip + template->inner_udp));
}

/* Sets the job's sender. Returns whether the general path would answer straight back to it. */
static inline bool
read_addresses(const struct dataplane *dataplane, const uint8_t *ip, bool ipv4,
	       struct fastpath_job *job)
{
	const struct rte_ether_hdr *ethernet = (const struct rte_ether_hdr *)ip - 1;
	struct ip_addr from = ipv4 ? ip_from_v4(ip + IPV4_SOURCE) : ip_from_v6(ip + IPV6_SOURCE);
	struct ip_addr to =
		ipv4 ? ip_from_v4(ip + IPV4_DESTINATION) : ip_from_v6(ip + IPV6_DESTINATION);

	job->sender.halves[0] = from.halves[0];
	job->sender.halves[1] = from.halves[1];
	return ip_is_v4(&to) == ipv4 &&
	       source_is_valid(&from, load_u16(ip + ip_header_size(ipv4) + UDP_SOURCE_PORT)) &&
	       ingress_addresses_are_valid(ethernet, &from, &to, ipv4) &&
	       rloc_set_has(&dataplane->listen, &to) &&
	       !(ipv4 && nexthops_is_broadcast(&dataplane->nexthops, &job->sender));
}

/* Reads a matching packet. `ipv4` is a constant, so each IP version gets its own code. */
static inline bool
read_packet(const struct dataplane *dataplane, const struct request_template *template, uint8_t *ip,
	    bool ipv4, struct fastpath_job *job)
{
	uint8_t *udp = ip + ip_header_size(ipv4);

	job->message = udp + UDP_HEADER_SIZE;
	return !ingress_lacks_checksum(udp, ipv4) &&
	       template_read(template, ip, job->message, &job->request) &&
	       read_addresses(dataplane, ip, ipv4, job) &&
	       (job->request.ddt || is_from_itr(template, ip, job, ipv4));
}

/* Fills in the job and returns true if the frame is a request for the fast path. */
static inline bool
read_frame(const struct request_templates *templates, const struct dataplane *dataplane,
	   const struct port *port, const struct rte_mbuf *frame, struct fastpath_job *job)
{
	struct rte_ether_hdr *ethernet = rte_pktmbuf_mtod(frame, struct rte_ether_hdr *);
	size_t size = (size_t)frame->data_len - RTE_ETHER_HDR_LEN;
	int room = RTE_MIN((int)port->mtu, frame->buf_len - frame->data_off - RTE_ETHER_HDR_LEN);
	uint8_t *ip = (uint8_t *)(ethernet + 1);
	unsigned int faults = TEMPLATE_DIFFERENT;
	const struct request_template *template;

	/* A template reads past the end of a short packet, so the buffer must be long enough. */
	if (size > TEMPLATE_MAX_SIZE || room < TEMPLATE_MAX_SIZE || frame->nb_segs > 1 ||
	    !ingress_is_to_port(ethernet, port))
		return false;
	for (template = templates->by_size[size]; template != NULL; template = template->next)
		if ((faults = template_match(template, ip)) != TEMPLATE_DIFFERENT)
			break;
	if (template == NULL || (faults != 0 && faults_matter(faults, template, frame, ip)))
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

/*
 * Moves the matching frames to `burst`. Keeps the others in `frames`, and returns their number. The
 * helpers above are plain `inline`, because GCC's FLATTEN stops at an __rte_always_inline function.
 */
static FLATTEN unsigned int
match_frames(const struct request_templates *templates, const struct egress *egress,
	     struct rte_mbuf **frames, unsigned int count, struct frame_burst *burst)
{
	const struct dataplane *dataplane = egress->thread->dataplane;
	const struct port *port = egress->ingress;
	struct fastpath_job *job = burst->jobs;
	unsigned int matched = 0, others = 0;

	for (unsigned int i = 0; i < count; i++) {
		if (read_frame(templates, dataplane, port, frames[i], job)) {
			burst->frames[matched++] = frames[i];
			job++;
		} else {
			frames[others++] = frames[i];
		}
	}
	burst->count = matched;
	return others;
}

/* Rewrites the request's headers for its answer, with source and destination swapped. */
static __rte_always_inline void
write_answer_headers(const struct port *port, struct rte_mbuf *frame,
		     const struct fastpath_job *job, bool ipv4)
{
	size_t headers = ip_header_size(ipv4) + UDP_HEADER_SIZE;
	uint8_t *ip = job->message - headers;
	struct rte_ether_hdr *ethernet = (struct rte_ether_hdr *)ip - 1;
	struct udp_headers fields = {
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
	udp_headers_write(ip, &fields, port->tx_checksums);
	frame->pkt_len = frame->data_len = RTE_ETHER_HDR_LEN + headers + job->size;
	egress_set_offloads(frame, port, ipv4);
}

/* Sends a forwarded request through the outbox, which finds the next hop to the Map-Server. */
static __rte_noinline void
forward(struct egress *egress, struct rte_mbuf *frame, const struct fastpath_job *job)
{
	struct writer writer = { .start = job->message, .at = job->message + job->size };

	egress_begin_answer(egress, frame, &job->sender, job->message);
	/* If the mbuf has no room for longer headers, the message must be copied to a new one. */
	if (egress->outbox.in_place_room == 0)
		egress->outbox.in_place = NULL;
	outbox_send(&egress->outbox, &writer,
		    rloc_set_source(&egress->thread->dataplane->listen, job->server, NULL),
		    &(struct endpoint){ *job->server, LISP_PORT });
	egress_end_answer(egress);
}

static __rte_noinline void
punt_miss(const struct frame_burst *burst, unsigned int position)
{
	const struct fastpath_job *job = &burst->jobs[position];
	struct rte_mbuf *frame = burst->frames[position];
	const uint8_t *ip = rte_pktmbuf_mtod_offset(frame, uint8_t *, RTE_ETHER_HDR_LEN);
	struct ip_addr to = ip_is_v4(&job->sender) ? ip_from_v4(ip + IPV4_DESTINATION)
						   : ip_from_v6(ip + IPV6_DESTINATION);

	burst->missed(burst->context, &job->request.eid,
		      &(struct datagram){ .from = { job->sender, fastpath_sender_port(job) },
					  .to = { to, LISP_PORT },
					  .data = job->message,
					  .size = job->size });
	rte_pktmbuf_free(frame);
}

/* Acts on each outcome. Puts the declined frames in `others`, and returns their number. */
static FLATTEN unsigned int
send_answers(struct egress *egress, const struct frame_burst *burst, struct rte_mbuf **others)
{
	struct port *port = egress->ingress;
	unsigned int declined = 0;

	for (unsigned int i = 0; i < burst->count; i++) {
		const struct fastpath_job *job = &burst->jobs[i];

		if (likely(job->outcome == FASTPATH_ANSWERED)) {
			if (ip_is_v4(&job->sender))
				write_answer_headers(port, burst->frames[i], job, true);
			else
				write_answer_headers(port, burst->frames[i], job, false);
			egress_put(egress, port, burst->frames[i]);
		} else if (job->outcome == FASTPATH_FORWARDED) {
			forward(egress, burst->frames[i], job);
		} else if (job->outcome == FASTPATH_MISSED) {
			punt_miss(burst, i);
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
	       fastpath_miss_handler *missed, void *context)
{
	struct frame_burst burst;
	unsigned int others = match_frames(templates, egress, frames, count, &burst);

	burst.missed = missed;
	burst.context = context;
	fastpath_answer(responder, burst.jobs, burst.count);
	return others + send_answers(egress, &burst, frames + others);
}
