import pytest

from tests.scripts.statsmodels.cases import ENGINES, table, using


@pytest.fixture
def data():
    return table()


@pytest.fixture(params=ENGINES)
def engine(request):
    with using(request.param):
        yield request.param
