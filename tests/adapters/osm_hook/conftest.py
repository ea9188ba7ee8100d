import pytest

from tests.adapters.osm_hook.lcm import Lcm
from tests.adapters.osm_hook.servers import Broker, Mongo
from tests.server.support import running_server


@pytest.fixture(scope="module")
def mongo(tmp_path_factory):
    with Mongo(tmp_path_factory.mktemp("mongo")) as server:
        yield server


@pytest.fixture(scope="module")
def engine():
    with running_server() as address:
        yield address


@pytest.fixture
def lcm(mongo, tmp_path):
    """An OSM with a broker and a database of its own, and no hook yet."""
    with Broker(tmp_path) as broker, Lcm(broker, mongo, tmp_path) as osm:
        yield osm
