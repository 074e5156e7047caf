import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_a_wheel_built_from_the_sdist_works_outside_the_checkout(tmp_path):
    made = shutil.ignore_patterns(".*", "build", "dist", "*.egg-info", "*.so", "__pycache__")
    shutil.copytree(ROOT, tmp_path / "source", ignore=made)
    build = [sys.executable, "-m", "build", "--outdir", tmp_path, tmp_path / "source"]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        names = wheel.namelist()
    assert {name.partition("/")[0].partition("-")[0] for name in names} == {"flowsim"}
    sources = {path.relative_to(ROOT).as_posix() for path in (ROOT / "flowsim").rglob("*.py")}
    assert sources <= set(names)

    code = (
        "import flowsim as fl; print(fl._kernels.__file__); "
        "print(fl.verify(fl.load('cruise')).ok, *fl.examples())"
    )
    environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
    run = [sys.executable, "-c", code]
    where, shown = subprocess.check_output(
        run, cwd=tmp_path, env=environment, text=True
    ).splitlines()
    assert Path(where).is_relative_to(tmp_path / "site")
    assert shown.split() == ["True", *sorted(path.stem for path in ROOT.glob("models/*.flow"))]
