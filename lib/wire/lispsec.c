#include "wire/lispsec.h"

#define DATA_TYPE 1
/* From the OTK Length field to the key's end; some senders count only the wrapped key. */
#define OTK_PART_SIZE 28
#define ITR_EID_AD_SIZE 4
#define PKT_AD_HEADER_SIZE 4
#define ETR_CANNOT_SIGN 0x80

size_t
lispsec_hmac_size(unsigned int id)
{
	if (id == LISPSEC_SHA1)
		return LISPSEC_SHA1_SIZE;
	return id == LISPSEC_SHA256 ? LISPSEC_SHA256_SIZE : 0;
}

static void
read_prefix(struct reader *reader, struct eid *eid)
{
	eid_read(reader, read_u16(reader) & 0xff, eid);
}

/*
 * Reads an EID-AD (RFC 9303 section 6.1). An ITR's EID-AD ends after the first row.
 *
 *	| length: 16 | KDF ID: 16 |
 *	| record count: 8 | E: 1 | unassigned: 7 | EID HMAC ID: 16 |
 *	| unassigned: 8 | mask length: 8 | AFI and EID prefix |    once for each record
 *	| EID HMAC |
 */
static void
read_eid_ad(struct reader *outer, struct eid_ad *eid_ad)
{
	struct reader reader;
	unsigned int count;
	struct eid unused;

	*eid_ad = (struct eid_ad){ .start = outer->at };
	eid_ad->size = read_u16(outer);
	reader = read_part(outer, eid_ad->size - sizeof(uint16_t));
	eid_ad->kdf_id = read_u16(&reader);
	if (eid_ad->size != ITR_EID_AD_SIZE) {
		count = read_u8(&reader);
		eid_ad->etr_cannot_sign = read_u8(&reader) & ETR_CANNOT_SIGN;
		eid_ad->hmac_id = read_u16(&reader);
		eid_ad->records.at = reader.at;
		while (count-- > 0)
			read_prefix(&reader, &unused);
		eid_ad->hmac = eid_ad->records.end = reader.at;
	}
	reader_join(outer, &reader);
}

/*
 * The ECM Authentication Data lies between the ECM's first word and its inner IP header (RFC 9303
 * section 6.1):
 *
 *	| type: 8 | unassigned: 8 | requested HMAC ID: 16 |
 *	| OTK length: 16 | key ID: 8 | OTK wrapping ID: 8 |
 *	| OTK preamble: 64 | OTK: 128 |
 *	| EID-AD |
 */
enum counter
otk_data_parse(const struct request *request, struct otk_data *data, struct eid_ad *eid_ad)
{
	struct reader reader = reader_on(request->security, request->inner - request->security);
	unsigned int type = read_u16(&reader) >> 8, length;

	data->hmac_id = read_u16(&reader);
	length = read_u16(&reader);
	data->key_id = read_u8(&reader);
	data->wrap_id = read_u8(&reader);
	read_bytes(&reader, data->wrapped, sizeof(data->wrapped));
	read_eid_ad(&reader, eid_ad);
	data->kdf_id = eid_ad->kdf_id;
	if (type != DATA_TYPE || (length != OTK_PART_SIZE && length != WRAPPED_OTK_SIZE))
		reader_fail(&reader, DROP_MALFORMED);
	return reader.error;
}

void
ecm_write_secured(struct writer *writer, const uint8_t *ecm, size_t size,
		  const struct otk_data *data, const struct writer *eid_ad)
{
	struct reader plain = reader_on(ecm, size);

	write_u32(writer, read_u32(&plain) | ECM_SECURED);
	write_u16(writer, DATA_TYPE << 8);
	write_u16(writer, data->hmac_id);
	write_u16(writer, OTK_PART_SIZE);
	write_u8(writer, data->key_id);
	write_u8(writer, data->wrap_id);
	write_bytes(writer, data->wrapped, sizeof(data->wrapped));
	if (eid_ad != NULL) {
		write_bytes(writer, eid_ad->start, writer_size(eid_ad));
	} else {
		write_u16(writer, ITR_EID_AD_SIZE);
		write_u16(writer, data->kdf_id);
	}
	write_bytes(writer, plain.at, reader_left(&plain));
}

void
eid_ad_write(struct writer *writer, const struct eid_ad *eid_ad, const struct eid *prefixes,
	     unsigned int count)
{
	uint8_t *length = write_reserve(writer, sizeof(uint16_t));

	write_u16(writer, eid_ad->kdf_id);
	write_u8(writer, count);
	write_u8(writer, eid_ad->etr_cannot_sign ? ETR_CANNOT_SIGN : 0);
	write_u16(writer, eid_ad->hmac_id);
	for (unsigned int i = 0; i < count; i++) {
		write_u16(writer, xeid_mask_length(&prefixes[i].prefix));
		eid_write(writer, &prefixes[i]);
	}
	write_zeros(writer, lispsec_hmac_size(eid_ad->hmac_id));
	if (length != NULL)
		store_u16(length, writer->at - length);
}

bool
eid_ad_cover(const struct eid_ad *eid_ad, const struct xeid *prefix, struct xeid *cover)
{
	struct reader reader = eid_ad->records;
	bool found = false;
	struct eid each;

	while (reader_left(&reader) > 0) {
		read_prefix(&reader, &each);
		if (xeid_covers(&each.prefix, prefix) &&
		    (!found || each.prefix.bits < cover->bits)) {
			*cover = each.prefix;
			found = true;
		}
	}
	return found;
}

void
reply_security_write(struct writer *writer, const uint8_t *eid_ad, size_t size,
		     unsigned int hmac_id)
{
	if (writer->overflow)
		return;
	writer->start[0] |= REPLY_SECURED >> 16; /* the first byte holds the type and four flags */
	write_u32(writer, DATA_TYPE << 24);
	write_bytes(writer, eid_ad, size);
	write_u16(writer, PKT_AD_HEADER_SIZE + lispsec_hmac_size(hmac_id));
	write_u16(writer, hmac_id);
	write_zeros(writer, lispsec_hmac_size(hmac_id));
}

/*
 * The Map-Reply Authentication Data follows the last record (RFC 9303 section 6.2):
 *
 *	| type: 8 | unassigned: 24 |
 *	| EID-AD |
 *	| PKT-AD length: 16 | PKT HMAC ID: 16 | PKT HMAC |
 */
bool
reply_security_parse(const struct datagram *datagram, const struct answer *answer,
		     struct reply_security *security)
{
	struct reader reader = { answer->records.end, datagram->data + datagram->size, ACCEPTED };
	unsigned int type = read_u32(&reader) >> 24, length;

	read_eid_ad(&reader, &security->eid_ad);
	length = read_u16(&reader);
	security->hmac_id = read_u16(&reader);
	security->hmac = reader.at;
	read_skip(&reader, (size_t)length - PKT_AD_HEADER_SIZE);
	security->end = reader.at;
	return (answer->header.flags & REPLY_SECURED) && type == DATA_TYPE &&
	       reader.error == ACCEPTED && security->eid_ad.hmac != NULL;
}
