from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from flowsim import _kernels
from flowsim.cli.main import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("long", settings.get_profile("seeded"), max_examples=3000)
settings.load_profile("seeded")

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(autouse=True, scope="session")
def own_cache(tmp_path_factory):
    """The native engine must not fill the user's cache folder."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def data():
    if not DATA.is_dir():
        pytest.skip("the real recordings are not in ../shared/data")
    return DATA


@pytest.fixture(params=["literal", "auto"])
def engine(request):
    return request.param


@pytest.fixture(params=[False, True], ids=["best", "portable"])
def loops(request):
    _kernels.use_portable_loops(request.param)
    yield
    _kernels.use_portable_loops(False)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs the command in an empty folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0, stdin=None):
        result = CliRunner().invoke(main, [str(w) for w in words], stdin, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run
