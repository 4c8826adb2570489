/* Collecting rules, and checking them against each other. */
#pragma once

#include "config/config.h"

/* Adds a copy of `rule` for each of the prefixes. Fails only at the limits. */
int rules_add(struct config *config, struct rules *rules, struct rule rule,
	      const struct xeid_list *prefixes, struct location location, struct error *error);

/* A delegation, hint or starting entry, with its RLOCs copied into the configuration. */
struct rule rule_with_rlocs(struct config *config, enum rule_kind kind,
			    const struct rloc_set *rlocs, bool map_servers);

/* Sorts both lists of rules, and reports duplicates and rules that are out of place. */
int rules_check(struct config *config, struct error *error);

/* "FILE:LINE: RULE PROBLEM", then the other rule and its place if there is one, then the advice. */
int rule_describe(struct error *out, const struct config *config, const struct rule *rule,
		  const char *problem, const struct rule *other, const char *advice);
void rule_warn(struct config *config, const struct rule *rule, const char *problem,
	       const struct rule *other, const char *advice);
