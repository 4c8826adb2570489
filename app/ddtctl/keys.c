/* The verbs for key files, which need no daemon. */
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/memory.h"
#include "config/security.h"
#include "ddtctl.h"
#include "new_file.h"

#define PRIVATE_SUFFIX ".pem"
#define PUBLIC_SUFFIX ".pub"

static json_t *
describe(const struct public_key *key)
{
	char *pem = NULL;
	size_t size = 0;
	FILE *text = open_memstream(&pem, &size);
	json_t *report;

	if (text == NULL || !key_write_public(text, key) || fclose(text) != 0)
		memory_exhausted(size);
	report = json_pack("{s:i, s:i, s:s, s:s}", "key_tag", key->tag, "bits", key_bits(key),
			   "sha256", fingerprint_text(&key->fingerprint).text, "public_key", pem);
	free(pem);
	return report;
}

json_t *
key_show(const char *path, struct error *error)
{
	struct public_key key;

	return key_load(path, &key, NULL, error) == 0 ? describe(&key) : NULL;
}

/* Writes the private key to a new file, or the public key if `private` is NULL. */
static int
save(const char *path, const struct private_key *private, const struct public_key *public,
     struct error *error)
{
	mode_t mode = S_IRUSR | S_IWUSR | (private != NULL ? 0 : S_IRGRP | S_IROTH);
	FILE *file = new_file_open(path, mode, error);
	bool written;

	if (file == NULL)
		return -1;
	written = (private != NULL ? key_write_private(file, private)
				   : key_write_public(file, public)) &&
		  fflush(file) == 0 && fsync(fileno(file)) == 0;
	return new_file_close(file, path, written, error);
}

json_t *
key_create(const char *path, unsigned int bits, struct error *error)
{
	const char *dot = strrchr(path, '.');
	size_t stem = dot != NULL && strcmp(dot, PRIVATE_SUFFIX) == 0 ? (size_t)(dot - path)
								      : strlen(path);
	char public_path[PATH_MAX + sizeof(PUBLIC_SUFFIX)];
	struct public_key public;
	struct private_key *private = key_generate(bits, &public);
	int status = private != NULL ? save(path, private, &public, error)
				     : error_set(error, "OpenSSL could not make a key");

	key_free(private);
	if (status < 0)
		return NULL;
	snprintf(public_path, sizeof(public_path), "%.*s" PUBLIC_SUFFIX, (int)stem, path);
	if (save(public_path, NULL, &public, error) == 0)
		return describe(&public);
	unlink(path);
	return NULL;
}

/* The text form is itself a valid public key file, since PEM allows lines before the key. */
void
key_print(json_t *report, bool json)
{
	json_t *pem = json_incref(json_object_get(report, "public_key"));

	if (!json)
		json_object_del(report, "public_key");
	print_object(report, json);
	if (!json)
		fputs(json_string_value(pem), stdout);
	json_decref(pem);
}
