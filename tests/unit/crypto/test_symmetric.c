/* Tests LISP-SEC's primitives against the vectors in their RFCs. */
#include "base/memory.h"
#include "base/text.h"
#include "crypto/symmetric.h"
#include "support/unit.h"

#define MAX_SIZE 82

/* Fills `to` with `size` bytes, which start at `first` and rise by `step`. */
static struct bytes
series(uint8_t *to, size_t size, unsigned int first, unsigned int step)
{
	for (size_t i = 0; i < size; i++)
		to[i] = first + i * step;
	return (struct bytes){ to, size };
}

static const char *
hex(const uint8_t *bytes, size_t size)
{
	static char text[2 * MAX_SIZE + 1];

	text[0] = '\0';
	for (size_t i = 0; i < size; i++)
		text_append(text, sizeof(text), "%02x", bytes[i]);
	return text;
}

static void
hkdf_gives_the_vectors_of_rfc_5869(void)
{
	static const struct {
		const char *digest;
		struct {
			uint8_t size, first, step;
		} input, salt, info;
		const char *output;
	} vectors[] = {
		/* clang-format off */
		{ "SHA256", { 22, 0x0b, 0 }, { 13, 0, 1 }, { 10, 0xf0, 1 },
		  "3cb25f25faacd57a90434f64d0362f2a2d2d0a90cf1a5a4c5db02d56ecc4c5bf"
		  "34007208d5b887185865" },
		{ "SHA256", { 80, 0, 1 }, { 80, 0x60, 1 }, { 80, 0xb0, 1 },
		  "b11e398dc80327a1c8e7f78c596a49344f012eda2d4efad8a050cc4c19afa97c"
		  "59045a99cac7827271cb41c65e590e09da3275600c2f09b8367793a9aca3db71"
		  "cc30c58179ec3e87c14c01d5c1f3434f1d87" },
		{ "SHA256", { 22, 0x0b, 0 }, { 0 }, { 0 },
		  "8da4e775a563c18f715f802a063c5a31b8a11f5c5ee1879ec3454e5f3c738d2d"
		  "9d201395faa4b61a96c8" },
		{ "SHA1", { 11, 0x0b, 0 }, { 13, 0, 1 }, { 10, 0xf0, 1 },
		  "085a01ea1b10f36933068b56efa5ad81a4f14b822f5b091568a9cdd4f155fda2"
		  "c22e422478d305f3f896" },
		{ "SHA1", { 80, 0, 1 }, { 80, 0x60, 1 }, { 80, 0xb0, 1 },
		  "0bd770a74d1160f7c9f12cd5912a06ebff6adcae899d92191fe4305673ba2ffe"
		  "8fa3f1a4e5ad79f3f334b3b202b2173c486ea37ce3d397ed034c7f9dfeb15c5e"
		  "927336d0441f4c4300e2cff0d0900b52d3b4" },
		{ "SHA1", { 22, 0x0b, 0 }, { 0 }, { 0 },
		  "0ac1af7002b3d761d1e55298da9d0506b9ae52057220a306e07b6b87e8df21d0"
		  "ea00033de03984d34918" },
		{ "SHA1", { 22, 0x0c, 0 }, { 0 }, { 0 },
		  "2c91117204d745f3500d636a62f64f0ab3bae548aa53d423b0d1f27ebba6f5e5"
		  "673a081d70cce7acfc48" },
		/* clang-format on */
	};

	for (size_t i = 0; i < RTE_DIM(vectors); i++) {
		uint8_t input[MAX_SIZE], salt[MAX_SIZE], info[MAX_SIZE], output[MAX_SIZE] = { 0 };
		size_t size = strlen(vectors[i].output) / 2;

#define PART(name) series(name, vectors[i].name.size, vectors[i].name.first, vectors[i].name.step)
		CU_ASSERT(
			hkdf(vectors[i].digest, PART(input), PART(salt), PART(info), output, size));
#undef PART
		CHECK_TEXT(hex(output, size), vectors[i].output);
	}
}

/* The vector is from RFC 3394 section 4.1. */
static void
key_wrap_gives_the_vector_of_rfc_3394(void)
{
	uint8_t key[WRAP_KEY_SIZE], plain[16], wrapped[sizeof(plain) + WRAP_OVERHEAD] = { 0 };
	uint8_t unwrapped[sizeof(plain)] = { 0 };
	struct bytes whole = { wrapped, sizeof(wrapped) };

	series(key, sizeof(key), 0, 1);
	CU_ASSERT(key_wrap(key, series(plain, sizeof(plain), 0, 0x11), wrapped));
	CHECK_TEXT(hex(wrapped, sizeof(wrapped)),
		   "1fa68b0a8112b447aef34bd8fb5a7b829d3e862371d2cfe5");
	CU_ASSERT(key_unwrap(key, whole, unwrapped));
	CHECK_TEXT(hex(unwrapped, sizeof(unwrapped)), "00112233445566778899aabbccddeeff");

	for (size_t bit = 0; bit < 8 * sizeof(wrapped); bit++) {
		wrapped[bit / 8] ^= 1 << bit % 8;
		CHECK(!key_unwrap(key, whole, unwrapped), "bit %zu may change", bit);
		wrapped[bit / 8] ^= 1 << bit % 8;
	}
}

static const CU_TestInfo tests[] = {
	TEST(hkdf_gives_the_vectors_of_rfc_5869),
	TEST(key_wrap_gives_the_vector_of_rfc_3394),
	CU_TEST_INFO_NULL,
};

const struct suite symmetric_suite = { "symmetric", tests };
