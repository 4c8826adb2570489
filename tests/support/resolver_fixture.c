#include "support/resolver_fixture.h"

#include <stdlib.h>

#include "base/text.h"

#define RESOLVER "192.0.2.53"
#define ITR "198.51.100.1"

static struct fake_net net;
static struct fake_host *host;

/* The ITR's nonces count from 1, which tells them from the resolver's random ones. */
static uint64_t itr_nonce;

/* The nonce of the latest query to each node, by the last byte of the node's address. */
static uint64_t nonces[UINT8_MAX + 1];

static uint64_t *
nonce_at(const struct ip_addr *node)
{
	return &nonces[strtoul(strrchr(ip_text(node).text, '.') + 1, NULL, 10)];
}

static void
describe(char *text, size_t size, const struct datagram *datagram)
{
	struct request request;
	struct answer answer;
	struct record record;

	if (message_type(datagram) == ENCAPSULATED &&
	    request_parse(datagram, &request) == ACCEPTED) {
		*nonce_at(&datagram->to.ip) = request.nonce;
		text_append(text, size, "%s %s%s", request.nonce <= itr_nonce ? "pass" : "ask",
			    ip_text(&datagram->to.ip).text,
			    request.security != NULL ? " with key" : "");
	} else if (answer_parse(datagram, &answer) == ACCEPTED && answer_next(&answer, &record)) {
		text_append(text, size, "%sreply %s %u",
			    answer.header.flags & REPLY_SECURED ? "protected " : "",
			    xeid_text(&record.eid.prefix).text, record.ttl);
	} else {
		text_append(text, size, "garbage");
	}
}

static const char *
describe_sent(void)
{
	static char text[1024];
	struct packet *packet;

	text[0] = '\0';
	while ((packet = fake_net_take(&net)) != NULL) {
		text_append(text, sizeof(text), "%s", text[0] != '\0' ? "; " : "");
		describe(text, sizeof(text), &packet->datagram);
		free(packet);
	}
	return text;
}

void
resolver_fixture_reload(const char *settings, const char *others)
{
	char text[1024];

	snprintf(text, sizeof(text),
		 "listen = [ \"" RESOLVER "\" ];\n"
		 "resolver = { roots = [ \"" ROOT "\" ]; max_pending = 64; %s %s };\n%s",
		 strstr(settings, "retries") != NULL ? "" : "retries = 0;", settings, others);
	fake_host_configure(host, text);
}

struct fake_host *
resolver_fixture_open(const char *settings, const char *others)
{
	test_key('a'); /* writes the key files, which the settings may name */
	fake_net_init(&net);
	host = fake_host_create(&net);
	resolver_fixture_reload(settings, others);
	return host;
}

void
resolver_fixture_close(void)
{
	for (int i = 0; i < 20; i++)
		resolver_fixture_wait(MINUTE);
	CU_ASSERT_PTR_NULL(fake_host_leaked_walks(host));
	fake_host_free(host);
	fake_net_release(&net);
}

static const char *
deliver(const char *source, const struct writer *message)
{
	fake_host_receive(host, 0,
			  &(struct datagram){ .from = { ip_of(source), LISP_PORT },
					      .to = { ip_of(RESOLVER), LISP_PORT },
					      .data = message->start,
					      .size = writer_size(message) });
	return describe_sent();
}

static struct writer
write_request(const char *eid)
{
	static uint8_t bytes[256];
	struct writer writer = writer_on(bytes, sizeof(bytes));

	request_write(&writer, &(struct eid){ xeid_of(eid), false }, ++itr_nonce,
		      &(struct endpoint){ ip_of(ITR), LISP_PORT }, false);
	return writer;
}

const char *
resolver_fixture_request(const char *eid)
{
	struct writer request = write_request(eid);

	return deliver(ITR, &request);
}

const char *
resolver_fixture_secured_request(const char *eid)
{
	uint8_t bytes[256];
	struct writer plain = write_request(eid), secured = writer_on(bytes, sizeof(bytes));
	struct otk_data data;

	otk_wrap(&(struct otk){ { 1 }, LISPSEC_SHA256, LISPSEC_SHA256 }, ITR_SECRET, 0, itr_nonce,
		 &data);
	ecm_write_secured(&secured, plain.start, writer_size(&plain), &data, NULL);
	return deliver(ITR, &secured);
}

const char *
resolver_fixture_refer(const char *node, const struct record_spec *records)
{
	struct ip_addr ip = ip_of(node);
	struct writer message =
		build_referral(*nonce_at(&ip), fake_host_context(host).unix_time, records);

	return deliver(node, &message);
}

const char *
resolver_fixture_reply(const char *node, const char *prefix)
{
	uint8_t bytes[256], locator[LOCATOR_IP_MAX];
	struct writer message = writer_on(bytes, sizeof(bytes));
	struct writer locators = writer_on(locator, sizeof(locator));
	struct ip_addr ip = ip_of(node);

	answer_write(&message, MAP_REPLY, *nonce_at(&ip),
		     &(struct record){ .eid.prefix = xeid_of(prefix),
				       .locators = locators_write_rlocs(&locators, &ip, 1),
				       .ttl = TTL_REFERRAL });
	return deliver(node, &message);
}

const char *
resolver_fixture_wait(usec_t span)
{
	net.now += span;
	do
		fake_host_run_timers(host);
	while (host->next_timer <= net.now);
	return describe_sent();
}

const char *
resolver_fixture_time_out(void)
{
	return resolver_fixture_wait(clock_until(host->next_timer, net.now));
}
