from contextlib import ExitStack

import pytest

from tests.support.heaters import Lab
from tests.support.shared_line import line_in


@pytest.fixture
def lab(tmp_path):
    with ExitStack() as stack:
        yield Lab(tmp_path, stack)


@pytest.fixture
def line(tmp_path):
    return line_in(tmp_path)
