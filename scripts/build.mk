# Compiles everything. Run it through the top-level Makefile.

PACKAGES := libdpdk libcrypto libconfig libmnl jansson numa
PACKAGE_CFLAGS := $(patsubst -I%,-isystem %,$(shell pkg-config --cflags $(PACKAGES)))
LDLIBS := -Wl,--as-needed $(shell pkg-config --libs $(PACKAGES)) -pthread

ifdef SANITIZE
CFLAGS ?= -O1 -g -fno-omit-frame-pointer -fsanitize=$(SANITIZE) -fno-sanitize-recover=all
else
CFLAGS ?= -O2 -g -flto=auto -D_FORTIFY_SOURCE=2 -fstack-protector-strong
endif
PROJECT_CFLAGS := -std=gnu11 -D_GNU_SOURCE -DALLOW_EXPERIMENTAL_API -Ilib $(PACKAGE_CFLAGS) \
	-Wall -Wextra -Werror -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wformat=2

objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(wildcard $(1)))

PROGRAMS := $(notdir $(wildcard app/*))
SOURCES := $(wildcard lib/*/*.c app/*/*.c tests/unit/*.c)
LIBRARY := $(BUILD)/libddt.a

.PHONY: programs unit-tests tidy
.SECONDEXPANSION:
.SECONDARY:

programs: $(addprefix $(BUILD)/bin/,$(PROGRAMS))
	@:
unit-tests: $(BUILD)/tests/unit
	@:
tidy: $(patsubst %.c,$(BUILD)/obj/%.tidy,$(SOURCES))
	@:

$(BUILD)/obj/%.o: %.c scripts/build.mk
	@echo "  CC    $<"
	@mkdir -p $(@D)
	@$(CC) $(PROJECT_CFLAGS) $(CFLAGS) -MMD -MP -c $< -o $@

$(LIBRARY): $(call objects,lib/*/*.c)
	@rm -f $@
	@$(AR) rcs $@ $^

$(BUILD)/bin/%: $$(call objects,app/$$*/*.c) $(LIBRARY)
	@echo "  LINK  $@"
	@mkdir -p $(@D)
	@$(CC) $(CFLAGS) $(LDFLAGS) $^ $(LDLIBS) -o $@

$(BUILD)/tests/unit: $(call objects,tests/unit/*.c) $(LIBRARY)
	@echo "  LINK  $@"
	@mkdir -p $(@D)
	@$(CC) $(CFLAGS) $(LDFLAGS) $^ $(LDLIBS) -lcunit -o $@

# The object file stands in for the headers that the source includes.
$(BUILD)/obj/%.tidy: %.c $(BUILD)/obj/%.o .clang-tidy
	@echo "  TIDY  $<"
	@clang-tidy --quiet $< -- $(PROJECT_CFLAGS) 2>$@.log || { cat $@.log; exit 1; }
	@mv $@.log $@

-include $(patsubst %.c,$(BUILD)/obj/%.d,$(SOURCES))
