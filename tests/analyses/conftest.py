import pytest

from bids_ictal.analyses.base import Context
from bids_ictal.anatomy.records import AnatomyFiles


@pytest.fixture(scope="module")
def context(tmp_path_factory):
    return Context(AnatomyFiles(), tmp_path_factory.mktemp("work"), 0)
