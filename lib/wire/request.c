#include "wire/request.h"

#include "wire/hops.h"
#include "wire/register.h"

/* The bits of a Map-Request's `header.flags` (RFC 9301 section 5.2). */
#define REQUEST_HAS_MAPPING 0x40000 /* M */
#define REQUEST_PROBE 0x20000	    /* P */
#define REQUEST_HAS_XTR_ID 0x01000  /* I, which RFC 9437 section 4 adds */
#define REQUEST_NO_REPLY 0x00020    /* D */
#define REQUEST_RLOC_COUNT 0x0001f  /* IRC: the number of ITR-RLOCs, minus 1 */

/*
 * LISP-SEC data has a part of fixed size with the one-time key, and then the EID authentication
 * data, which starts with its own length (RFC 9303 section 6.1).
 */
#define SECURITY_KEY_PART_SIZE 32

static void
skip_security_data(struct reader *reader)
{
	size_t length;

	read_skip(reader, SECURITY_KEY_PART_SIZE);
	length = read_u16(reader);
	read_skip(reader, length - sizeof(uint16_t));
}

static inline void
read_record(struct reader *reader, struct eid *eid)
{
	/* A reserved byte comes before the mask length. */
	eid_read(reader, read_u16(reader) & UINT8_MAX, eid);
	if (xeid_is_range(&eid->prefix))
		reader_fail(reader, DROP_UNSUPPORTED_AFI);
}

static inline enum counter
parse_map_request(const struct datagram *inner, struct request *request)
{
	struct reader reader = reader_on(inner->data, inner->size);
	struct header header = header_read(&reader);
	struct record mapping;
	struct eid other;
	struct ip_addr unused;

	if (reader.error != ACCEPTED)
		return reader.error;
	if (header.type != MAP_REQUEST)
		return DROP_UNSUPPORTED_TYPE;
	if (header.record_count == 0)
		return DROP_MALFORMED;
	request->nonce = header.nonce;
	request->wants_reply = !(header.flags & REQUEST_NO_REPLY);
	request->record_count = header.record_count;
	request->itr_rloc_count = (header.flags & REQUEST_RLOC_COUNT) + 1;

	address_read(&reader, &unused); /* the source EID */
	request->itr_rlocs = reader.at;
	for (unsigned int i = 0; i < request->itr_rloc_count; i++)
		address_read(&reader, &unused);
	request->records = reader.at;
	read_record(&reader, &request->eid);
	for (unsigned int i = 1; i < header.record_count; i++)
		read_record(&reader, &other);
	request->records_end = reader.at;
	if (header.flags & REQUEST_HAS_MAPPING)
		record_read(&reader, MAP_REQUEST, &mapping);
	if (header.flags & REQUEST_HAS_XTR_ID)
		read_skip(&reader, sizeof(struct xtr_identity));

	if (reader.error != ACCEPTED)
		return reader.error;
	/*
	 * A request without an ITR-RLOC must be dropped (RFC 9301 section 5.3). If each ITR-RLOC
	 * takes two bytes, then each is AFI 0 with no address.
	 */
	if (request->records - request->itr_rlocs == (ptrdiff_t)2 * request->itr_rloc_count)
		return DROP_NO_ITR_RLOC;
	/* The mapping system must drop RLOC probes (RFC 9301 section 5.2). */
	return header.flags & REQUEST_PROBE ? DROP_PROBE : ACCEPTED;
}

static inline void
take_hop(struct request *request, uint16_t source_port)
{
	request->hops = request->inner != NULL ? hops_read(request->inner) : HOP_LIMIT;
	request->out_of_hops =
		hops_take(&request->hops, request->ddt, source_port, request->reply_port,
			  request->record_count) == HOP_EXHAUSTED;
}

enum counter
request_parse(const struct datagram *datagram, struct request *request)
{
	struct reader reader = reader_on(datagram->data, datagram->size);
	uint32_t flags = read_u32(&reader);
	struct udp_packet inner;
	enum counter error;

	request->security = NULL;
	if (message_type(datagram) == MAP_REQUEST) {
		inner.datagram = *datagram;
		request->inner = NULL;
		flags = 0;
	} else {
		if (flags & ECM_SECURED) {
			request->security = reader.at;
			skip_security_data(&reader);
		}
		if (udp_parse(reader.at, reader_left(&reader), &inner) != UDP_FOUND ||
		    !request_port_is_valid(inner.datagram.to.port))
			return DROP_MALFORMED;
		/*
		 * RFC 9301 section 5.8 requires the inner checksum, but lispers.net leaves it out.
		 * So only a wrong checksum is refused.
		 */
		if (!udp_checksum_ok(&inner))
			return DROP_BAD_CHECKSUM;
		request->inner = reader.at;
	}
	if (!request_port_is_valid(inner.datagram.from.port))
		return DROP_MALFORMED;

	request->ddt = flags & ECM_DDT;
	request->reply_port = inner.datagram.from.port;
	request->message = inner.datagram.data;
	request->end = datagram->data + datagram->size;
	error = parse_map_request(&inner.datagram, request);
	if (error == ACCEPTED)
		take_hop(request, datagram->from.port);
	return error;
}

void
request_eids(const struct request *request, struct eid *eids)
{
	struct reader reader = reader_on(request->records, request->records_end - request->records);

	for (unsigned int i = 0; i < request->record_count; i++)
		read_record(&reader, &eids[i]);
}

bool
request_reply_path(const struct request *request, const struct rloc_set *own,
		   const struct ip_addr *asked, struct reply_path *path)
{
	struct reader reader = reader_on(request->itr_rlocs, request->records - request->itr_rlocs);

	path->to.port = request->reply_port;
	if (!request->wants_reply || path->to.port == 0)
		return false;
	for (unsigned int i = 0; i < request->itr_rloc_count; i++) {
		const struct ip_addr *source = NULL;

		if (address_read(&reader, &path->to.ip))
			source = rloc_set_source(own, &path->to.ip, asked);
		if (source != NULL) {
			path->source = *source;
			return true;
		}
	}
	return false;
}

void
request_itr_rlocs(const struct request *request, struct rloc_set *rlocs)
{
	struct reader reader = reader_on(request->itr_rlocs, request->records - request->itr_rlocs);
	struct ip_addr ip;

	rlocs->count = 0;
	for (unsigned int i = 0; i < request->itr_rloc_count; i++)
		if (address_read(&reader, &ip) && ip_is_unicast(&ip))
			rloc_set_add(rlocs, &ip);
}

/* Starts an ECM. It leaves room for the ECM header and the inner headers, for end_inner(). */
static struct datagram
begin_inner(struct writer *writer, const struct eid *eid, uint16_t reply_port)
{
	/*
	 * The inner destination is the EID (RFC 9301 section 5.8). As in Cisco's routers, so is the
	 * inner source, because the sender may have no address in the EID's family.
	 */
	struct ip_addr address = xeid_to_ip(&eid->prefix);

	write_reserve(writer, ECM_HEADER_SIZE + udp_headers_size(&address));
	return (struct datagram){ .from = { address, reply_port },
				  .to = { address, LISP_PORT },
				  .data = writer->at };
}

static void
end_inner(struct writer *writer, struct datagram *inner, bool ddt, uint8_t hops)
{
	size_t size = ECM_HEADER_SIZE + udp_headers_size(&inner->to.ip);
	struct writer headers;

	if (writer->overflow)
		return;
	inner->size = writer->at - inner->data;
	headers = writer_on(writer->at - inner->size - size, size);
	ecm_write_header(&headers, ddt);
	udp_write_headers(headers.at, inner, false);
	hops_write(headers.at, hops);
}

static void
write_record(struct writer *writer, const struct eid *eid)
{
	write_u16(writer, xeid_mask_length(&eid->prefix));
	eid_write(writer, eid);
}

void
request_forward(struct writer *writer, const struct request *request, bool ddt)
{
	struct datagram inner;

	if (request->inner != NULL) {
		size_t size = request->end - request->inner;

		ecm_write_header(writer, ddt);
		write_bytes(writer, request->inner, size);
		if (!writer->overflow)
			hops_write(writer->at - size, request->hops);
		return;
	}
	inner = begin_inner(writer, &request->eid, request->reply_port);
	write_bytes(writer, request->message, request->end - request->message);
	end_inner(writer, &inner, ddt, request->hops);
}

void
request_extract(struct writer *writer, const struct request *request, const struct eid *eid,
		bool ddt)
{
	struct datagram inner = begin_inner(writer, eid, request->reply_port);
	struct reader original = reader_on(request->message, request->records - request->message);
	struct header header = header_read(&original);

	header.flags &= ~(REQUEST_HAS_MAPPING | REQUEST_HAS_XTR_ID);
	header.record_count = 1;
	header_write(writer, &header);
	write_bytes(writer, original.at, reader_left(&original));
	write_record(writer, eid);
	end_inner(writer, &inner, ddt, request->hops);
}

void
request_write(struct writer *writer, const struct eid *eid, uint64_t nonce,
	      const struct endpoint *itr, bool ddt)
{
	struct datagram inner = begin_inner(writer, eid, itr->port);

	header_write(writer,
		     &(struct header){ .type = MAP_REQUEST, .record_count = 1, .nonce = nonce });
	write_u16(writer, AFI_NONE); /* the source EID */
	address_write(writer, &itr->ip);
	write_record(writer, eid);
	end_inner(writer, &inner, ddt, HOP_LIMIT);
}
