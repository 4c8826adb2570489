# make          build the programs into build/bin
# make test     unit and end-to-end tests
# make unit-sanitized
#               the unit tests under AddressSanitizer and UndefinedBehaviorSanitizer
# make test-vm  ddtd on PCI drivers in QEMU, with an IOMMU, hugepages and SCTP (as root)
# make fuzz     each fuzz target, or FUZZ_TARGET, for FUZZ_SECONDS; see docs/internals/testing.md
# make demo     the example tree of RFC 8111 section 9, unsigned and then signed
#               (KEEP=1 leaves it running)
#               (LOOPBACK=1 uses loopback sockets, not DPDK ports in network namespaces)
# make bench    each path beside its baseline, as in docs/reference/performance.md
# make soak     load, reloads, churn, link flaps and kills for SOAK_SECONDS, from SOAK_SEED (as root)
# make install  into PREFIX (default /usr/local), under DESTDIR if that is set
# make deb      a Debian package, in build/
# make docs     rewrite the manual's generated tables from the tables in the code
# make lint     formatting and static checks; make format rewrites the C files
#
# Each target installs the Debian packages that it lacks. These variables work with every target:
#
# DEPS=0        install and download nothing; a test is skipped if it would need a download
# WERROR=0      do not treat the compiler's warnings as errors, as when packaging
# FAST_PATH=0   build the programs without the fast path
# SANITIZE=address,undefined
#               build with sanitizers, into build/sanitize

BUILD ?= $(if $(SANITIZE),build/sanitize,build)
PREFIX ?= /usr/local
SYSCONFDIR ?= $(if $(filter /usr /usr/local,$(PREFIX)),,$(PREFIX))/etc
PYTHON ?= /usr/bin/python3
JOBS ?= $(shell nproc)
# An end-to-end test mostly waits, so several run on each CPU. With 0 they run one at a time, in
# pytest's own process.
E2E_WORKERS ?= $(shell echo $$(($(JOBS) < 6 ? 3 * $(JOBS) : 16)))

# A second make does the compiling, because pkg-config works only once the packages are installed.
COMPILE = $(MAKE) --no-print-directory -j$(JOBS) -f scripts/build/build.mk BUILD=$(BUILD)
COMPILE_SANITIZED = $(MAKE) --no-print-directory -j$(JOBS) -f scripts/build/fuzz.mk PYTHON=$(PYTHON)
C_FILES = $(shell find app lib tests -name '*.[ch]')

.PHONY: all test test-programs unit e2e demo bench install deb lint format clean
.NOTPARALLEL:

all:
	@scripts/build/install-deps.sh build
	@$(COMPILE) programs

test: test-programs unit e2e

# Building both in one make keeps every CPU busy until the last link.
test-programs:
	@scripts/build/install-deps.sh build unit
	@$(COMPILE) unit-tests programs

unit:
	@scripts/build/install-deps.sh build unit
	@$(COMPILE) unit-tests
	$(BUILD)/tests/unit $(SUITE)

.PHONY: docs
docs:
	@UPDATE_DOCS=1 $(MAKE) --no-print-directory unit SUITE="settings_manual mgmt"

e2e: all
	@scripts/build/install-deps.sh net e2e oor install deb
	DDTD_BUILD=$(abspath $(BUILD)) $(PYTHON) -m pytest tests/e2e -n $(E2E_WORKERS) $(PYTEST_ARGS)

.PHONY: test-vm
test-vm: all
	@scripts/build/install-deps.sh net e2e vm
	DDTD_BUILD=$(abspath $(BUILD)) $(PYTHON) -m pytest tests/vm -v --tb=short $(PYTEST_ARGS)

.PHONY: fuzz unit-sanitized
fuzz:
	@scripts/build/install-deps.sh build unit fuzz
	@$(COMPILE_SANITIZED) fuzz

unit-sanitized:
	@scripts/build/install-deps.sh build unit fuzz
	@$(COMPILE_SANITIZED) sanitized-unit

demo: all
	@scripts/build/install-deps.sh net
	@$(PYTHON) scripts/demo --bin $(BUILD)/bin $(if $(KEEP),--keep) $(if $(LOOPBACK),--loopback)

bench: all
	@scripts/build/install-deps.sh net bench oor
	@$(COMPILE) bench
	@$(PYTHON) scripts/bench --bin $(BUILD)/bin $(BENCH_ARGS)

.PHONY: soak
soak: all
	@scripts/build/install-deps.sh net
	@$(PYTHON) scripts/soak --bin $(BUILD)/bin $(SOAK_SECONDS:%=--seconds %) $(SOAK_SEED:%=--seed %)

install: all
	@scripts/build/install-deps.sh install
	@scripts/package/install.sh "$(BUILD)" "$(DESTDIR)" "$(PREFIX)" "$(SYSCONFDIR)"

deb: all
	@scripts/build/install-deps.sh install deb
	@scripts/package/deb.sh "$(BUILD)"

lint:
	@scripts/build/install-deps.sh build unit lint
	@clang-format --dry-run --Werror $(C_FILES)
	@$(COMPILE) --output-sync lint PYTHON=$(PYTHON)

format:
	@clang-format -i $(C_FILES)

clean:
	rm -rf build
