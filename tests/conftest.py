import pytest
import statsmodels.api as sm


@pytest.fixture(scope="session")
def anes():
    return sm.datasets.anes96.load_pandas().data
