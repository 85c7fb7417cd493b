import os

import pytest

import fastapt

from ..folds.making import write_folds


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    """Syncing matters only in a power cut, and these tests write thousands of times."""
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


@pytest.fixture(scope="package")
def season(tmp_path_factory):
    return write_folds(tmp_path_factory.mktemp("season"))


@pytest.fixture(scope="package")
def from_folds(season):
    return fastapt.solve(season.folder)


@pytest.fixture(scope="package")
def from_toas(easy):
    return fastapt.solve(easy.par, easy.tim)
