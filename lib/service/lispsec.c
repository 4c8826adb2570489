#include "service/lispsec.h"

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

/* One ECM for all the plan's prefixes that lead where its item at `first` does. */
static bool
write_forward(struct writer *writer, const struct lispsec_forwards *plan, unsigned int first,
	      const struct otk *otk, const struct request *request)
{
	const struct lispsec_forward *lead = &plan->forwards[first];
	uint8_t vouched[EID_AD_MAX], plain[MESSAGE_MAX];
	struct writer eid_ad = writer_on(vouched, sizeof(vouched));
	struct writer ecm = writer_on(plain, sizeof(plain));
	struct eid prefixes[MESSAGE_MAX_RECORDS];
	bool cannot_sign = false;
	unsigned int count = 0;
	struct otk_data data;
	struct otk etr;

	for (unsigned int i = first; i < plan->count; i++) {
		if (lispsec_forwards_alike(&plan->forwards[i], lead)) {
			prefixes[count++] = plan->forwards[i].eid;
			cannot_sign |= plan->forwards[i].another_cannot_sign;
		}
	}
	request_forward(&ecm, request, false);
	if (ecm.overflow || !otk_authorize(otk, prefixes, count, cannot_sign, &eid_ad, &etr) ||
	    !otk_wrap(&etr, lead->key->secret, lead->key_id, request->nonce, &data))
		return false;
	ecm_write_secured(writer, plain, writer_size(&ecm), &data, &eid_ad);
	return !writer->overflow;
}

static bool
is_first_alike(const struct lispsec_forwards *plan, unsigned int position)
{
	for (unsigned int i = 0; i < position; i++)
		if (lispsec_forwards_alike(&plan->forwards[i], &plan->forwards[position]))
			return false;
	return true;
}

static enum counter
forward(const struct lispsec_forwards *plan, unsigned int position, const struct otk *otk,
	const struct request *request, const struct ip_addr *source, struct outbox *outbox)
{
	struct writer writer = outbox_writer(outbox);

	if (source == NULL)
		return DROP_NO_ETR;
	if (!write_forward(&writer, plan, position, otk, request))
		return DROP_REQUEST_TOO_LARGE;
	outbox_send(outbox, &writer, source,
		    &(struct endpoint){ plan->forwards[position].etr, LISP_PORT });
	return COUNT_FORWARDED_TO_ETR;
}

void
lispsec_send(struct response *response, const struct lispsec_forwards *plan, const struct otk *otk,
	     const struct request *request, const struct datagram *datagram,
	     const struct rloc_set *own, const struct context *context)
{
	struct reply_path path;
	struct writer writer;

	for (unsigned int i = 0; i < plan->count; i++)
		if (is_first_alike(plan, i) && response_may_forward(request, context))
			context_count(context, forward(plan, i, otk, request,
						       rloc_set_source(own, &plan->forwards[i].etr,
								       &datagram->to.ip),
						       context->outbox));
	if (!response_take_replies(response, request, datagram, own, context, &writer, &path))
		return;
	if (otk_protect_own(otk, plan->none_can_sign, &writer)) {
		outbox_answer(context->outbox, &writer, &path.source, &path.to);
		context_count(context, COUNT_PROTECTED_REPLIES);
	} else {
		context_count(context, DROP_REQUEST_TOO_LARGE);
	}
}
