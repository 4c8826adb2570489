/* Parsing, printing and ordering of XEID prefixes. */
#include "xeid/xeid.h"

#include <arpa/inet.h>
#include <stdio.h>

#include "base/text.h"

#define MAC_TEXT_SIZE (3 * MAC_SIZE - 1)
#define ORDER(a, b) (((a) > (b)) - ((a) < (b)))

int
xeid_compare(const struct xeid *a, const struct xeid *b)
{
	if (xeid_space(a) != xeid_space(b))
		return ORDER(xeid_space(a), xeid_space(b));
	if (a->high != b->high)
		return ORDER(a->high, b->high);
	return a->low != b->low ? ORDER(a->low, b->low) : ORDER(a->bits, b->bits);
}

struct ip_addr
xeid_to_ip(const struct xeid *xeid)
{
	uint64_t halves[2] = { htobe64(xeid->high), htobe64(xeid->low) };

	if (xeid->family == AFI_MAC)
		return ip_from_v4(&(uint32_t){ 0 });
	return xeid->family == AFI_IPV4 ? ip_from_v4(halves) : ip_from_v6(halves);
}

/* Lists the fewest aligned prefixes that cover exactly the instances from `first` to `last`. */
static void
split_range(uint64_t first, uint64_t last, struct xeid_list *list)
{
	list->count = 0;
	while (first <= last) {
		unsigned int width =
			first == 0 ? XEID_IID_BITS : (unsigned int)__builtin_ctzll(first);

		while (first + (1ULL << width) - 1 > last)
			width--;
		list->prefixes[list->count++] =
			(struct xeid){ .iid = first, .bits = XEID_IID_BITS - width };
		first += 1ULL << width;
	}
}

/* Reads "[N]" or "[N-M]". */
static bool
scan_instances(const char **text, uint32_t *first, uint32_t *last)
{
	++*text;
	if (!text_scan_number(text, UINT32_MAX, first))
		return false;
	*last = *first;
	if (**text == '-') {
		++*text;
		if (!text_scan_number(text, UINT32_MAX, last) || *last < *first)
			return false;
	}
	return *(*text)++ == ']';
}

/* Parses the first `size` characters as an address. Returns its family, or AFI_NONE on failure. */
static enum afi
scan_address(const char *text, size_t size, uint8_t bytes[IPV6_SIZE])
{
	char address[INET6_ADDRSTRLEN] = "";
	bool mac = size == MAC_TEXT_SIZE;

	if (size < sizeof(address))
		memcpy(address, text, size);
	if (inet_pton(AF_INET, address, bytes) == 1)
		return AFI_IPV4;
	if (inet_pton(AF_INET6, address, bytes) == 1)
		return AFI_IPV6;
	for (size_t i = 0; i < MAC_SIZE && mac; i++)
		mac = text_to_bytes(address + 3 * i, &bytes[i], 1) &&
		      (i == 0 || address[3 * i - 1] == ':');
	return mac ? AFI_MAC : AFI_NONE;
}

static int
parse_address(const char *whole, const char *text, uint32_t iid, struct xeid *xeid,
	      struct error *error)
{
	size_t size = strcspn(text, "/");
	uint8_t bytes[IPV6_SIZE];
	enum afi family = scan_address(text, size, bytes);
	uint32_t width = 8 * afi_size(family), length = width;
	struct xeid host;

	if (family == AFI_NONE)
		return error_set(error,
				 "'%.80s' is not a prefix; write it like 10.0.0.0/8, "
				 "[223]2001:db8::/32, [223], [1024-1279] or *",
				 whole);
	if (text[size] == '/' && !text_to_number(text + size + 1, 0, width, &length))
		return error_set(error, "'%.80s' needs a length from 0 to %u", whole, width);

	host = xeid_from_bytes(iid, family, bytes);
	*xeid = xeid_resize(&host, XEID_ADDRESS_START + length);
	if (xeid->high != host.high || xeid->low != host.low)
		return error_set(error, "'%.80s' has host bits set; did you mean %s?", whole,
				 xeid_text(xeid).text);
	return 0;
}

int
xeid_parse_list(const char *text, struct xeid_list *list, struct error *error)
{
	const char *rest = text;
	uint32_t first = 0, last = 0;

	if (strcmp(text, "*") == 0) {
		split_range(0, UINT32_MAX, list);
		return 0;
	}
	if (*text == '[') {
		if (!scan_instances(&rest, &first, &last))
			return error_set(error,
					 "'%.80s' has a bad instance; write [N] or [FIRST-LAST], "
					 "from 0 to %u",
					 text, UINT32_MAX);
		if (*rest == '\0') {
			split_range(first, last, list);
			return 0;
		}
		if (first != last)
			return error_set(error,
					 "'%.80s': a range of instances takes no address; "
					 "give the range alone, or one instance",
					 text);
	}
	list->count = 1;
	return parse_address(text, rest, first, &list->prefixes[0], error);
}

int
xeid_parse(const char *text, struct xeid *xeid, struct error *error)
{
	struct xeid_list list = { 0 };

	if (xeid_parse_list(text, &list, error) < 0)
		return -1;
	if (list.count != 1)
		return error_set(error, "'%.80s' is several prefixes; give one, such as %s", text,
				 xeid_text(&list.prefixes[0]).text);
	*xeid = list.prefixes[0];
	return 0;
}

int
xeid_parse_eid(const char *text, struct xeid *xeid, struct error *error)
{
	if (xeid_parse(text, xeid, error) < 0)
		return -1;
	if (xeid_is_range(xeid))
		return error_set(error, "'%.80s' has no address; write it like [223]10.0.0.1",
				 text);
	return 0;
}

struct xeid_text
xeid_text(const struct xeid *xeid)
{
	uint64_t halves[2] = { htobe64(xeid->high), htobe64(xeid->low) };
	char address[INET6_ADDRSTRLEN] = "";
	struct xeid_text out = { "" };

	if (xeid->bits == 0)
		return (struct xeid_text){ "*" };
	if (xeid->bits < XEID_IID_BITS)
		text_append(out.text, sizeof(out.text), "[%u-%u]", xeid->iid,
			    xeid->iid | UINT32_MAX >> xeid->bits);
	else if (xeid->iid != 0 || xeid_is_range(xeid))
		text_append(out.text, sizeof(out.text), "[%u]", xeid->iid);
	if (xeid_is_range(xeid))
		return out;
	if (xeid->family == AFI_MAC)
		for (int i = 0; i < MAC_SIZE; i++)
			text_append(address, sizeof(address), "%s%02x", i > 0 ? ":" : "",
				    (uint8_t)(xeid->high >> (56 - 8 * i)));
	else
		inet_ntop(xeid->family == AFI_IPV4 ? AF_INET : AF_INET6, halves, address,
			  sizeof(address));
	text_append(out.text, sizeof(out.text), "%s/%u", address, xeid_mask_length(xeid));
	return out;
}
