/*
 * A simple ETR that sets the T bit (RFC 9301 section 5.6), which ddtetr never does. It registers
 * over UDP, asks for no Map-Notify, and sends each withdrawal once. It does not reply to requests,
 * so the oracle judges only whether it was right to forward one here.
 */
#include <stdio.h>

#include "model.h"

static void
send_register(struct model *model, const struct model_etr *etr, unsigned int prefix)
{
	struct map_register message = {
		.type = MAP_REGISTER,
		.nonce = ++model->nonce,
		.proxy = etr->proxy,
		.merge = etr->merge,
		.expire_by_ttl = true,
		.authentication = { .algorithm = ALGORITHM_HMAC_SHA256, .size = 16 },
		.trailer = etr->has_identity ? &etr->identity : NULL,
	};
	uint8_t bytes[MULTIHOMED_ETRS * LOCATOR_IP_MAX];
	struct writer locators = writer_on(bytes, sizeof(bytes));
	struct writer writer = outbox_writer(&model->net.outbox);
	struct locator_list list;
	char secret[16];

	model_locators(etr, etr->database[prefix].layout, &list);
	for (unsigned int i = 0; i < list.count; i++) {
		if (ip_equal(&list.items[i].ip, &etr->address))
			list.items[i].flags |= LOCATOR_LOCAL;
		locator_write(&locators, &list.items[i]);
	}
	register_write(
		&writer, &message,
		&(struct record){ .eid.prefix = model->prefixes[prefix].xeid,
				  .ttl = etr->database[prefix].ttl,
				  .authoritative = true,
				  .locators = { bytes, writer_size(&locators), list.count } });
	snprintf(secret, sizeof(secret), "k%u", etr->key);
	auth_sign(model->auth, secret, &message, &writer);
	outbox_send(&model->net.outbox, &writer, &etr->address,
		    &(struct endpoint){ ip_of(MODEL_SERVER), LISP_PORT });
}

void
ttl_etr_register(struct model *model, struct model_etr *etr)
{
	for (unsigned int i = 0; i < MODEL_PREFIXES; i++) {
		if (etr->database[i].ttl != 0 || etr->announced[i])
			send_register(model, etr, i);
		etr->announced[i] = etr->database[i].ttl != 0;
	}
}
