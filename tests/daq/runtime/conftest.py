from contextlib import ExitStack

import pytest

from tests.heaters import Lab


@pytest.fixture
def lab(tmp_path):
    with ExitStack() as stack:
        yield Lab(tmp_path, stack)
