/* How the workers' code is laid out for the compiler. */
#pragma once

/*
 * One stage of a burst, with all that it calls compiled into it, so that what one step passes to
 * the next stays in registers. Whatever is rare or large below it must be marked APART.
 */
#define STAGE __attribute__((flatten, noinline))
#define APART __attribute__((noinline))

/* For what STAGE does not reach from another file, and is dearer to call than to repeat. */
#define IN_REGISTERS inline __attribute__((always_inline))
