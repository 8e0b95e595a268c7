import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

from gofreport.runtime.quiet import ignoring_warnings, keeping_filters

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def elsewhere():
    """Runs a function on one other thread, and waits for it."""
    with ThreadPoolExecutor(1) as pool:
        yield lambda function, *arguments: pool.submit(function, *arguments).result()


def warn():
    warnings.warn("heard", stacklevel=1)


def test_only_this_thread_is_silenced_and_only_inside_the_block(elsewhere):
    before = list(warnings.filters)
    with ignoring_warnings():
        with ignoring_warnings():
            warn()
        warn()
        with pytest.raises(UserWarning, match="heard"):
            elsewhere(warn)
    assert warnings.filters == before
    with pytest.raises(UserWarning, match="heard"):
        warn()


def test_a_filter_that_another_thread_adds_meanwhile_is_kept(elsewhere):
    before = list(warnings.filters)
    with ignoring_warnings():
        elsewhere(warnings.simplefilter, "always", BytesWarning)
    assert warnings.filters == [("always", None, BytesWarning, None, 0), *before]


@pytest.mark.parametrize("theirs_first", [True, False])
def test_no_filter_leaks_across_another_threads_catch_warnings(elsewhere, theirs_first):
    before, theirs = list(warnings.filters), warnings.catch_warnings(action="ignore")
    if theirs_first:
        elsewhere(theirs.__enter__)
    with ignoring_warnings():
        elsewhere(*((theirs.__exit__, None, None, None) if theirs_first else (theirs.__enter__,)))
    if not theirs_first:
        elsewhere(theirs.__exit__, None, None, None)
    assert warnings.filters == before


def test_filters_are_kept_from_code_that_mixes_them_up(elsewhere):
    before = list(warnings.filters)
    ours, theirs = keeping_filters(), keeping_filters()
    first, second = (warnings.catch_warnings(action="ignore") for _ in range(2))
    with ours, first:
        elsewhere(theirs.__enter__)
        elsewhere(second.__enter__)
    elsewhere(second.__exit__, None, None, None)
    assert warnings.filters != before
    elsewhere(theirs.__exit__, None, None, None)
    assert warnings.filters == before
