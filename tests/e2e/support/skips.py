"""A pytest plugin that keeps skipped tests from passing unnoticed."""

import pytest

# A run that lacks one tool, such as tshark, skips less than this. A run without root skips most.
MOST_SKIPPED_QUIETLY = 0.1
LAST_LINE = pytest.StashKey[str]()


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true",
                     help="fail the run if it skips a test that is not marked `optional`")


def pytest_sessionfinish(session):
    config = session.config
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if reporter is None:
        return
    skipped = reporter.stats.get("skipped", [])
    required = [report for report in skipped if "optional" not in report.keywords]
    total = max(session.testscollected, len(skipped))
    if required and config.getoption("--no-skips"):
        session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED
        config.stash[LAST_LINE] = (f"FAILED: {len(required)} of {total} tests were skipped, which "
                                   "--no-skips forbids. The reasons are above.")
    elif len(required) > MOST_SKIPPED_QUIETLY * total:
        config.stash[LAST_LINE] = (f"WARNING: {len(skipped)} of {total} tests were skipped, for "
                                   "the reasons above. Most end-to-end tests need root.")


def pytest_unconfigure(config):
    """Prints after pytest's own summary, so that the run ends with this line."""
    if LAST_LINE in config.stash:
        print(config.stash[LAST_LINE])
