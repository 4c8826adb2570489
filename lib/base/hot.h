/* Controls inlining in the workers' code. DPDK's own attributes come with this header. */
#pragma once

#include <rte_common.h>

/*
 * Marks one stage of a burst. Everything that the function calls is compiled into it, so that the
 * values passed between its steps stay in registers. Mark any rare or large function below it
 * __rte_noinline. FLATTEN does not reach into another file, so a small helper that a stage needs
 * from there belongs in a header, as __rte_always_inline.
 */
#define FLATTEN __attribute__((flatten, noinline))
