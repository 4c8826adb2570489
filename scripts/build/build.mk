# Compiles and checks everything. Run it through the top-level Makefile.

PACKAGES := libdpdk libcrypto libconfig libmnl libpcap jansson numa libsystemd libmicrohttpd
PACKAGE_CFLAGS := $(patsubst -I%,-isystem %,$(shell pkg-config --cflags $(PACKAGES)))
LDLIBS := -Wl,--as-needed $(shell pkg-config --libs $(PACKAGES)) -pthread

ifdef SANITIZE
CFLAGS ?= -O1 -g -fno-omit-frame-pointer -fsanitize=$(SANITIZE) -fno-sanitize-recover=all
else
# The SLP vectorizer joins fields that were just stored apart into one load, which stalls the CPU.
CFLAGS ?= -O2 -g -flto=auto -fno-tree-slp-vectorize -D_FORTIFY_SOURCE=2 -fstack-protector-strong
endif
PROJECT_CFLAGS := -std=gnu11 -D_GNU_SOURCE -DALLOW_EXPERIMENTAL_API -Ilib -I$(BUILD)/include \
	$(PACKAGE_CFLAGS) -Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wformat=2
ifneq ($(WERROR),0)
PROJECT_CFLAGS += -Werror
endif
ifeq ($(FAST_PATH),0)
PROJECT_CFLAGS += -DNO_FAST_PATH
LEFT_OUT := lib/dataplane/fastpath/%
endif

# The commit that --version names. A tree exported by `git archive` has it in the file below. Only
# this tree's own .git counts, since the tree may have been unpacked inside another repository.
COMMIT ?= $(or $(shell git --git-dir=.git describe --always --dirty --exclude='*' 2>/dev/null), \
	$(shell grep -Ex '[0-9a-f]+' scripts/build/commit),unknown)

# The C files anywhere below some directories, and the objects made from them.
sources = $(filter-out $(LEFT_OUT),$(sort $(shell find $(1) -name '*.c')))
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(call sources,$(1)))

PROGRAMS := $(patsubst app/%/main.c,%,$(wildcard app/*/main.c))
SOURCES := $(call sources,lib app tests)
UNIT_DIRECTORIES := tests/unit tests/sim tests/model tests/scenarios tests/support
SUITES := $(patsubst test_%.c,%,$(filter test_%,$(notdir $(SOURCES))))
LIBRARY := $(BUILD)/libddt.a

QUICK_CHECKS := check-layers shellcheck flake8 mypy

.PHONY: FORCE programs unit-tests bench lint tidy $(QUICK_CHECKS)
.SECONDEXPANSION:
.SECONDARY:

programs: $(addprefix $(BUILD)/bin/,$(PROGRAMS))
	@:
unit-tests: $(BUILD)/tests/unit
	@:
bench: $(BUILD)/tests/bench
	@:
lint: $(QUICK_CHECKS) tidy
	@:
tidy: $(patsubst %.c,$(BUILD)/obj/%.tidy,$(SOURCES))
	@:

check-layers:
	@scripts/build/$@.sh
shellcheck:
	shellcheck .ci/run scripts/build/*.sh scripts/package/*.*sh scripts/package/debian/p* tests/vm/*.sh
flake8:
	$(PYTHON) -m flake8
mypy:
	$(PYTHON) -m mypy

# Usage: $(call update,TEXT). Writes the target only if TEXT differs from what the target holds.
update = mkdir -p $(@D); text='$(subst ','\'',$(1))'; echo "$$text" | cmp -s - $@ || echo "$$text" >$@

$(BUILD)/include/suites.h: FORCE
	@$(call update,#define SUITES(X) $(foreach suite,$(SUITES),X($(suite))))
$(BUILD)/obj/tests/unit/main.o: $(BUILD)/include/suites.h

$(BUILD)/include/commit.h: FORCE
	@$(call update,#define DDTD_COMMIT "$(strip $(COMMIT))")
$(BUILD)/obj/lib/base/program.o: $(BUILD)/include/commit.h

# Objects are compiled again when the flags change, as with FAST_PATH=0.
FLAGS := $(CC) $(PROJECT_CFLAGS) $(CFLAGS)
$(BUILD)/flags: FORCE
	@$(call update,$(FLAGS))

$(BUILD)/obj/tests/%: INCLUDES := -Itests -Iapp

$(BUILD)/obj/%.o: %.c $(BUILD)/flags
	@echo "  CC    $<"
	@mkdir -p $(@D)
	@$(CC) $(PROJECT_CFLAGS) $(INCLUDES) $(CFLAGS) -MMD -MP -c $< -o $@

$(LIBRARY): $(call objects,lib)
	@rm -f $@
	@$(AR) rcs $@ $^

$(BUILD)/bin/%: $$(call objects,app/$$*) $(LIBRARY)
	@echo "  LINK  $@"
	@mkdir -p $(@D)
	@$(CC) $(CFLAGS) $(LDFLAGS) $^ $(LDLIBS) -o $@

$(BUILD)/tests/unit: $(call objects,$(UNIT_DIRECTORIES)) $(LIBRARY)
	@echo "  LINK  $@"
	@mkdir -p $(@D)
	@$(CC) $(CFLAGS) $(LDFLAGS) $^ $(LDLIBS) -lcunit -o $@

$(BUILD)/tests/bench: $(call objects,tests/bench) $(LIBRARY)
	@echo "  LINK  $@"
	@mkdir -p $(@D)
	@$(CC) $(CFLAGS) $(LDFLAGS) $^ $(LDLIBS) -o $@

# With __SCE__, clang's immintrin.h declares only the instruction sets that are enabled, which spares
# every check a walk over thousands of intrinsics. Huge pages spare the analyzer its page faults.
TIDY := GLIBC_TUNABLES=glibc.malloc.hugetlb=1 clang-tidy --quiet --extra-arg=-D__SCE__

# The object file stands in for the headers that the source includes.
$(BUILD)/obj/%.tidy: %.c $(BUILD)/obj/%.o .clang-tidy
	@echo "  TIDY  $<"
	@$(TIDY) $< -- $(PROJECT_CFLAGS) $(INCLUDES) 2>$@.log || { cat $@.log; exit 1; }
	@mv $@.log $@

-include $(patsubst %.c,$(BUILD)/obj/%.d,$(SOURCES))
