/* The options of ddtctl. verbs.c has the verbs. */
#include <stdlib.h>

#include "base/log.h"
#include "base/program.h"
#include "base/text.h"
#include "crypto/keys.h"
#include "os/runtime_dir.h"
#include "verbs.h"

#define MAX_HELP 8192

static const char usage[] = "Usage: ddtctl [--name NAME] [--json] [--site SITE] VERB\n"
			    "Inspects and controls a running ddtd.\n";

static const char options_help[] =
	"  -n, --name NAME  the daemon's name (default " RUNTIME_DEFAULT_NAME ")\n"
	"  -s, --site SITE  show only this site's prefixes, registrations or sessions\n"
	"  -b, --bits N     the size of a new key (default 2048)\n"
	"  -i, --interval N seconds between the updates of top (default 1)\n"
	"  -c, --count N    how many it shows (default: no end on a terminal, otherwise 1)\n"
	"  -o, --output F   import into F, a new file, which then has the keys too\n"
	"  -l, --listen IP  an address of the imported server; may be repeated\n"
	"  -j, --json       print JSON\n"
	"  -h, --help       show this text\n"
	"  -V, --version    show the version\n";

static const struct option long_options[] = {
	{ "name", required_argument, NULL, 'n' },
	{ "site", required_argument, NULL, 's' },
	{ "bits", required_argument, NULL, 'b' },
	{ "interval", required_argument, NULL, 'i' },
	{ "count", required_argument, NULL, 'c' },
	{ "output", required_argument, NULL, 'o' },
	{ "listen", required_argument, NULL, 'l' },
	{ "json", no_argument, NULL, 'j' },
	PROGRAM_OPTIONS,
};

static const char *
help_text(void)
{
	static char help[MAX_HELP];

	text_append(help, sizeof(help), "%s\n", usage);
	verbs_append_help(help, sizeof(help));
	text_append(help, sizeof(help), "\n%s", options_help);
	return help;
}

static void
add_listen_address(struct rloc_set *listen, const char *text)
{
	struct ip_addr ip;

	if (!ip_parse(text, &ip) || !ip_is_unicast(&ip) || !rloc_set_add(listen, &ip))
		program_misused("--listen takes up to %d distinct unicast addresses, not '%s'",
				RLOC_SET_MAX, text);
}

int
main(int argc, char **argv)
{
	struct options options = { .name = RUNTIME_DEFAULT_NAME, .bits = KEY_LEAST_BITS };
	const char *help = help_text();
	struct error error;

	for (int option;
	     (option = program_option(argc, argv, "n:s:b:i:c:o:l:j", long_options, help)) != -1;) {
		if (option == 'n')
			options.name = optarg;
		else if (option == 's')
			options.site = optarg;
		else if (option == 'b')
			options.bits =
				program_number("--bits", optarg, KEY_LEAST_BITS, KEY_MOST_BITS);
		else if (option == 'i')
			options.top.interval_s = program_number("--interval", optarg, 1, 3600);
		else if (option == 'c')
			options.top.count = program_number("--count", optarg, 1, UINT32_MAX);
		else if (option == 'o')
			options.output = optarg;
		else if (option == 'l')
			add_listen_address(&options.listen, optarg);
		else
			options.json = true;
	}
	options.words = argv + optind;
	options.word_count = argc - optind;
	if (verbs_run(&options, &error) == 0)
		return EXIT_SUCCESS;
	log_error("%s", error.text);
	return EXIT_FAILURE;
}
