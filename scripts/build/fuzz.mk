# Builds and runs the fuzz targets, and the unit tests under the same sanitizers.
# Run it through the top-level Makefile.

FUZZ_TARGET ?= $(patsubst tests/fuzz/fuzz_%.c,%,$(wildcard tests/fuzz/fuzz_*.c))
FUZZ_SECONDS ?= 600
FUZZ_RUNS ?= build/fuzz/runs

override CC := clang
# See TIDY in build.mk for __SCE__, which here too saves much of the time.
ifdef FUZZ_COVERAGE
override BUILD := build/coverage
override CFLAGS := -O0 -D__SCE__ -fprofile-instr-generate -fcoverage-mapping
else
override BUILD := build/fuzz
override CFLAGS := -O1 -D__SCE__ -gline-tables-only -fno-omit-frame-pointer \
	-fsanitize=address,undefined,fuzzer-no-link -fno-sanitize-recover=all
endif

include scripts/build/build.mk

SHARED := $(filter-out tests/fuzz/fuzz_%,$(wildcard tests/fuzz/*.c))
HELPERS := tests/support $(filter-out %/main.c,$(call sources,app/ddtctl))
wraps = $(shell sed -n 's/^WRAP(\(.*\));/-Wl,--wrap=\1/p' $(1))

# The branches of the fixtures and the unit tests would only distract the fuzzer.
$(call objects,$(UNIT_DIRECTORIES)): override CFLAGS += -fno-sanitize=fuzzer-no-link

.PHONY: fuzz sanitized-unit

# The unit tests reuse the library as it is compiled for the fuzz targets.
sanitized-unit: $(BUILD)/tests/unit
	UBSAN_OPTIONS=print_stacktrace=1 $< $(SUITE)

# Short runs go side by side, each as soon as it is built. Others take turns.
ifeq ($(FUZZ_SECONDS)$(FUZZ_COVERAGE),0)
fuzz: $(addprefix short-,$(FUZZ_TARGET))
else
fuzz: $(addprefix $(BUILD)/fuzz_,$(FUZZ_TARGET)) $(BUILD)/key.pem
	@scripts/build/fuzz.sh $(BUILD) $(FUZZ_RUNS) $(if $(FUZZ_COVERAGE),coverage,$(FUZZ_SECONDS)) \
		$(FUZZ_TARGET)
endif

short-%: $(BUILD)/fuzz_% $(BUILD)/key.pem
	@scripts/build/fuzz.sh $(BUILD) $(FUZZ_RUNS) 0 $*

$(BUILD)/key.pem: $(wildcard tests/fuzz/*.py tests/fuzz/seeds/* scripts/ddtlab/*.py docs/*/*.md)
	@PYTHONPATH=scripts $(PYTHON) tests/fuzz/seeds.py $(BUILD)

$(BUILD)/libhelpers.a: $(call objects,$(HELPERS))
	@rm -f $@
	@$(AR) rcs $@ $^

$(BUILD)/fuzz_%: $(BUILD)/obj/tests/fuzz/fuzz_%.o $(call objects,$(SHARED)) $(BUILD)/libhelpers.a \
		$(LIBRARY)
	@echo "  LINK  $@"
	@$(CC) $(CFLAGS) -fsanitize=fuzzer $(call wraps,$(SHARED) tests/fuzz/fuzz_$*.c) $^ \
		$(LDLIBS) -lcunit -o $@
