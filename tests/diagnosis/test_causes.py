import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gofreport.checks.outcome import Fault, Reach
from gofreport.diagnosis.causes import CAUSES, find_causes
from gofreport.diagnosis.registry import CHECKS

TESTS = [key for key, check in CHECKS.items() if check.kind == "model"]


def fault(reach=Reach.USUAL, repaired=None):
    return Fault("headline", "brief", "summary", "advice", reach=reach, repaired=repaired)


def never(key, root):
    pytest.fail("there is no repaired model to ask")


def test_the_table_names_only_tests_of_fit():
    lists = [each for cause in CAUSES.values() for each in (cause.symptoms, cause.wider)]
    named = {key for each in lists if isinstance(each, tuple) for key in each}
    assert named | set(CAUSES) <= set(TESTS)


@pytest.mark.parametrize(
    ("reach", "expected"),
    [
        (Reach.WIDE, {"dispersion": "zeros", "distribution": "zeros"}),
        (Reach.USUAL, {"zeros": "dispersion", "distribution": "dispersion"}),
    ],
)
def test_zeros_lead_overdispersion_only_when_they_explain_it(reach, expected):
    faults = {"dispersion": fault(), "zeros": fault(reach), "distribution": fault()}
    assert find_causes(faults, never) == expected


def test_a_repaired_fault_explains_only_what_its_repair_cures():
    faults = {"mean": fault(repaired=object()), "variance": fault(), "calibration": fault()}
    assert find_causes(faults, lambda key, root: key == "calibration") == {"calibration": "mean"}


@pytest.mark.parametrize(("cured", "root"), [(True, "mean"), (False, "dispersion")])
def test_a_symptom_that_a_deeper_cause_does_not_cure_goes_to_one_that_explains_it(cured, root):
    faults = {key: fault(repaired=object()) for key in ("influence", "mean")}
    faults |= {"dispersion": fault(), "outliers": fault()}
    cures = {("outliers", "influence"), ("influence", "mean")}
    cures |= {("outliers", "mean")} if cured else set()
    causes = find_causes(faults, lambda *pair: pair in cures)
    assert causes == {"influence": "mean", "outliers": root}
    del faults["dispersion"]
    assert find_causes(faults, lambda *pair: pair in cures)["outliers"] == "mean"


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(
    st.dictionaries(st.sampled_from(TESTS), st.tuples(st.sampled_from(Reach), st.booleans())),
    st.randoms(use_true_random=False),
)
def test_every_cause_is_a_root(drawn, random):
    faults = {key: fault(reach, object() if has else None) for key, (reach, has) in drawn.items()}
    causes = find_causes(faults, lambda key, root: random.random() < 0.5)
    assert set(causes.values()) <= set(faults) - set(causes)
    assert all(faults[root].reach is not Reach.NONE for root in causes.values())
