/* Control of inlining in the workers' code. This header also brings in DPDK's attributes. */
#pragma once

#include <rte_common.h>

/*
 * Marks a function that does one step for a whole burst. Everything that the function calls is
 * compiled into it, so that the values passed between the callees stay in registers.
 *
 * Mark a rare or large callee __rte_noinline to keep it out. FLATTEN does not reach into another
 * file, so a small callee from another module belongs in its header, as __rte_always_inline. With
 * GCC it also stops at such a callee, so a helper in the same file should be plain `inline`.
 */
#define FLATTEN __attribute__((flatten, noinline))
