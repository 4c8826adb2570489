#include "service/lispsec.h"

/* Tries the secrets that suit the sender and the key ID, but at most SITE_MAX_KEYS of them. */
static bool
unwrap_with(const struct otk_secrets *secrets, const struct otk_data *data, uint64_t nonce,
	    const struct ip_addr *sender, struct otk *otk)
{
	unsigned int tries = 0;

	for (size_t i = 0; i < secrets->count && tries < SITE_MAX_KEYS; i++) {
		const struct otk_secret *each = &secrets->items[i];

		if (!otk_secret_is_for(each, sender) ||
		    (each->id != ANY_KEY_ID && each->id != data->key_id))
			continue;
		if (otk_unwrap(data, each->secret, nonce, otk))
			return true;
		tries++;
	}
	return false;
}

enum counter
lispsec_unwrap(const struct lispsec_config *lispsec, const struct request *request,
	       const struct ip_addr *sender, struct otk *otk)
{
	struct otk_data data;
	struct eid_ad unused;
	enum counter error = otk_data_parse(request, &data, &unused);

	if (error != ACCEPTED)
		return error;
	if (unwrap_with(&lispsec->resolvers, &data, request->nonce, sender, otk) ||
	    unwrap_with(&lispsec->itrs, &data, request->nonce, sender, otk))
		return ACCEPTED;
	return DROP_ONE_TIME_KEY;
}

/*
 * Writes one protected ECM (RFC 9303 section 6.7.1) for the forward at `first` and all later ones
 * with the same ETR and secret. The ECM authorizes their prefixes, and carries a new one-time key.
 */
static bool
write_forward(struct writer *writer, const struct lispsec_forwards *list, unsigned int first,
	      const struct otk *otk, const struct request *request)
{
	const struct lispsec_forward *lead = &list->forwards[first];
	uint8_t eid_ad_bytes[EID_AD_MAX], plain[MESSAGE_MAX];
	struct writer eid_ad = writer_on(eid_ad_bytes, sizeof(eid_ad_bytes));
	struct writer ecm = writer_on(plain, sizeof(plain));
	struct eid prefixes[MESSAGE_MAX_RECORDS];
	bool cannot_sign = false;
	unsigned int count = 0;
	struct otk_data data;
	struct otk etr_otk;

	for (unsigned int i = first; i < list->count; i++) {
		if (lispsec_forwards_alike(&list->forwards[i], lead)) {
			prefixes[count++] = list->forwards[i].eid;
			cannot_sign |= list->forwards[i].another_cannot_sign;
		}
	}
	request_forward(&ecm, request, false);
	if (ecm.overflow || !otk_authorize(otk, prefixes, count, cannot_sign, &eid_ad, &etr_otk) ||
	    !otk_wrap(&etr_otk, lead->key->secret, lead->key_id, request->nonce, &data))
		return false;
	ecm_write_secured(writer, plain, writer_size(&ecm), &data, &eid_ad);
	return !writer->overflow;
}

/* Returns whether no earlier forward has the same ETR and secret as the one at `position`. */
static bool
is_first_alike(const struct lispsec_forwards *list, unsigned int position)
{
	for (unsigned int i = 0; i < position; i++)
		if (lispsec_forwards_alike(&list->forwards[i], &list->forwards[position]))
			return false;
	return true;
}

static enum counter
forward(const struct lispsec_forwards *list, unsigned int position, const struct otk *otk,
	const struct request *request, const struct ip_addr *source, struct outbox *outbox)
{
	struct writer writer = outbox_writer(outbox);

	if (source == NULL)
		return DROP_NO_ETR;
	if (!write_forward(&writer, list, position, otk, request))
		return DROP_REQUEST_TOO_LARGE;
	outbox_send(outbox, &writer, source,
		    &(struct endpoint){ list->forwards[position].etr, LISP_PORT });
	return COUNT_FORWARDED_TO_ETR;
}

void
lispsec_send(struct response *response, const struct lispsec_forwards *list, const struct otk *otk,
	     const struct request *request, const struct datagram *datagram,
	     const struct rloc_set *own, const struct context *context)
{
	struct reply_path path;
	struct writer writer;

	for (unsigned int i = 0; i < list->count; i++)
		if (is_first_alike(list, i) && response_may_forward(request, context))
			context_count(context, forward(list, i, otk, request,
						       rloc_set_source(own, &list->forwards[i].etr,
								       &datagram->to.ip),
						       context->outbox));
	if (!response_take_replies(response, request, datagram, own, context, &writer, &path))
		return;
	/* The Map-Server protects its own replies as an ETR would (RFC 9303 section 6.7.2). */
	if (otk_protect_own(otk, list->none_can_sign, &writer)) {
		outbox_answer(context->outbox, &writer, &path.source, &path.to);
		context_count(context, COUNT_PROTECTED_REPLIES);
	} else {
		context_count(context, DROP_REQUEST_TOO_LARGE);
	}
}
