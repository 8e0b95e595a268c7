import pytest


@pytest.fixture(scope="session")
def anes():
    import statsmodels.api as sm  # here, since xdist's controller loads this file too

    return sm.datasets.anes96.load_pandas().data
