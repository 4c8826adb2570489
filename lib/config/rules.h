/*
 * Collects the rules of a configuration, and checks them against each other. Only the thread that
 * is loading the configuration calls these functions.
 */
#pragma once

#include "config/config.h"

/* Adds a copy of `rule` for each of the prefixes. Fails if there are too many rules or files. */
int rules_add(struct config *config, struct rules *rules, struct rule rule,
	      const struct xeid_list *prefixes, struct location location, struct error *error);

/* Returns a delegation, hint or start, with its RLOCs copied into the configuration. */
struct rule rule_with_rlocs(struct config *config, enum rule_kind kind,
			    const struct rloc_set *rlocs, bool map_servers);

/* Sorts both lists of rules, and reports duplicates and rules that are out of place. */
int rules_check(struct config *config, struct error *error);

/*
 * Sets `out` to "FILE:LINE: the RULE PROBLEM; ADVICE", and returns -1. If `other` is not NULL, that
 * rule and its location follow the problem.
 */
int rule_describe(struct error *out, const struct config *config, const struct rule *rule,
		  const char *problem, const struct rule *other, const char *advice);

/* Adds a warning, worded as by rule_describe(), to the configuration. */
void rule_warn(struct config *config, const struct rule *rule, const char *problem,
	       const struct rule *other, const char *advice);
