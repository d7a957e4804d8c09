import itertools

import pytest

import seatrend as st


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a new file and return its path."""
    numbers = itertools.count()

    def write(content, name="table.csv"):
        path = tmp_path / str(next(numbers)) / name
        path.parent.mkdir()
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def read(save):
    return lambda content, where=None, **options: st.read(save(content), where, **options)


@pytest.fixture
def ask(read):
    """The question that reading raises."""

    def question(content, where=None, **options):
        with pytest.raises(st.Question) as caught:
            read(content, where, **options)
        return caught.value

    return question
