"""What `pip install` delivers."""

import subprocess
import sys
import zipfile

import placement_service


def test_every_exported_name_loads():
    assert [
        getattr(placement_service, name).__name__ for name in placement_service.__all__
    ] == placement_service.__all__
    assert not hasattr(placement_service, "plaice")


def test_the_wheel_holds_both_packages_and_their_data(folder, pytestconfig):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=pytestconfig.rootpath, check=True, capture_output=True, timeout=120)
    [path] = folder.glob("*.whl")
    root = pytestconfig.rootpath
    with zipfile.ZipFile(path) as wheel:
        for data in ("report/templates", "ledger/migrations", "examples"):
            files = {
                file.relative_to(root).as_posix()
                for file in (root / "placement_service" / data).rglob("*")
                if file.is_file() and "__pycache__" not in file.parts
            }
            assert files and set(wheel.namelist()) >= files
        assert set(wheel.namelist()) >= {
            "placement_service/py.typed",
            "placement_service/v1/api_pb2_grpc.py",
            "placement_service/examples/sports-stream.yaml",
            "placement_service/examples/transit-stub-76.yaml",
            "placement_adapters/py.typed",
            "placement_adapters/tosca/__init__.py",
            "placement_adapters/topology/__init__.py",
        }
